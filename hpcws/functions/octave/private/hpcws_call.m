% Makes one call of a batch, and gives its time, and the text and values of its reply.
function [seconds, text, values] = hpcws_call(found, loading, request, row)
  given = arguments_of(loading.parameters, request, row);
  seed(request.keys(row));
  lastwarn("");
  values = [];
  started = time();
  try
    result = found(given{:});
    seconds = time() - started;
    [text, values] = describe_result(result, loading.kind, columns(request.columns{1}));
    if !isempty(lastwarn())
      text = [text, item("warning", ["Warning: " lastwarn()])];
    end
  catch failure
    seconds = time() - started;
    text = describe_failure(failure);
  end
end

% Each distribution has a generator of its own.
function seed(number)
  number = mod(number, 2^32);
  rand("state", [number, 1]);
  randn("state", [number, 2]);
  rande("state", [number, 3]);
  randg("state", [number, 4]);
  randp("state", [number, 5]);
end

% Named values go to the places of their parameters, with [] for one that is skipped. The rest go to varargin in pairs.
function given = arguments_of(parameters, request, row)
  given = cellfun(@(column) row_of(column, row), request.columns, "UniformOutput", false);
  positional = numel(given) - numel(request.keywords);
  names = [request.keywords, fieldnames(request.options)'];
  values = [given(positional + 1:end), struct2cell(request.options)'];
  given = given(1:positional);
  pairs = {};
  for index = 1:numel(names)
    place = find(strcmp(names{index}, parameters), 1);
    if isempty(place)
      pairs = [pairs, names(index), values(index)];
    else
      given(place) = values(index);
    end
  end
  if !isempty(pairs)
    given = [given, cell(1, numel(parameters) - 1 - numel(given)), pairs];
  end
end

% A column that repeats one row holds only that.
function value = row_of(column, row)
  if iscell(column)
    value = column{row};
  else
    value = column(min(row, rows(column)), :)';
  end
end

function text = describe_failure(failure)
  if strcmp(failure.identifier, "hpcws:malformed")
    text = item("malformed", failure.message);
    return
  end
  traceback = "Traceback (most recent call last):\n";
  names = {failure.stack.name};
  for frame = failure.stack(find(strcmp(names, "hpcws_call"), 1) - 1:-1:1)'
    traceback = [traceback, sprintf("  %s at %s, line %d\n", frame.name, frame.file, frame.line)];
  end
  message = failure.message;
  if !strcmp(failure.identifier, "hpcws:exit")
    message = sprintf("Error in %s: %s", names{1}, message);
  end
  text = item("error", message, [traceback, message, "\n"]);
end

function [text, values] = describe_result(result, kind, n)
  text = "";
  if strcmp(kind, "metric") && isstruct(result)
    names = strcat(".", fieldnames(result)');
    parts = cellfun(@(value) real_numbers(value, ""), struct2cell(result)', "UniformOutput", false);
  elseif strcmp(kind, "metric")
    names = {"."};
    parts = {real_numbers(result, "")};
  elseif strcmp(kind, "method") && isscalar(result) && isfield(result, "estimate")
    [text, names, parts] = describe_fit(result, n);
  else
    names = {"estimate"};
    parts = {series(result, "", n)};
  end
  values = [];
  for index = 1:numel(names)
    value = parts{index};
    if isvector(value)
      sides = numel(value)(!isscalar(value));
    else
      sides = size(value);
    end
    text = [text, item("part", names{index}, ostrsplit(sprintf("%d ", sides), " ", true){:})];
    values = [values; permute(value, ndims(value):-1:1)(:)];
  end
end

function [text, names, parts] = describe_fit(fit, n)
  text = "";
  names = parts = {};
  for [value, name] = fit
    if any(strcmp(name, {"estimate", "lower", "upper"}))
      names{end + 1} = name;
      parts{end + 1} = series(value, [" as " name], n);
    elseif strcmp(name, "sigma")
      names{end + 1} = name;
      parts{end + 1} = real_numbers(value, " as sigma");
    elseif strcmp(name, "warnings")
      for message = cellstr(char(value))'
        text = [text, repmat(item("warning", message{1}), 1, !isempty(message{1}))];
      end
    elseif ischar(value)
      text = [text, item("text", name, value(:)')];
    elseif (isnumeric(value) || islogical(value)) && isreal(value) && numel(value) <= max(4096, 32 * n)
      names{end + 1} = ["." name];
      parts{end + 1} = full(double(value));
    end
  end
end

function value = series(value, role, n)
  value = real_numbers(value, role);
  if numel(value) != n
    error("hpcws:malformed", "the function returned length %d%s, not a vector of length %d.", numel(value), role, n);
  end
end

function value = real_numbers(value, role)
  if !isnumeric(value) && !islogical(value)
    hint = {"", " A method's struct needs the field estimate."}{1 + isstruct(value)};
    error("hpcws:malformed", "the function returned a %s%s, not numbers.%s", class(value), role, hint);
  elseif !isreal(value)
    error("hpcws:malformed", "the function returned complex values%s. Return real() of them.", role);
  end
  value = full(double(value));
end
