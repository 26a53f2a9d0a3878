% Makes one call of a batch, and gives its time, and the text and values of its reply.
function [seconds, text, values] = hpcws_call(found, loading, request, row)
  given = arguments_of(loading.parameters, request, row);
  seed_generators(request.keys(row));
  lastwarn("");
  values = [];
  started = builtin("time");
  try
    result = found(given{:});
    seconds = builtin("time") - started;
    [text, values] = describe_result(result, request.largest);
    if !isempty(lastwarn())
      text = [text, item("warning", ["Warning: " lastwarn()])];
    end
  catch failure
    seconds = builtin("time") - started;
    text = describe_failure(failure);
  end
end

% Named values go to the places of their parameters, with [] for one that is skipped. The rest go to varargin in pairs.
function given = arguments_of(parameters, request, row)
  % A column that repeats one row holds only that.
  given = cellfun(@(column) column{min(row, end)}, request.columns, "UniformOutput", false);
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

function text = describe_failure(failure)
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

function [text, values] = describe_result(result, largest)
  if isstruct(result) && isscalar(result)
    names = fieldnames(result);
    members = struct2cell(result);
  else
    names = {""};
    members = {result};
  end
  text = "";
  values = [];
  for index = 1:numel(names)
    value = members{index};
    if ischar(value) || iscellstr(value)
      fields = {"text", names{index}, cellstr(value){:}};
    elseif !(isnumeric(value) || islogical(value))
      fields = {"other", names{index}, ["a " class(value)]};
    elseif !isreal(value)
      fields = {"other", names{index}, "complex values"};
    elseif numel(value) > largest
      fields = {"other", names{index}, "too many values"};
    else
      fields = {"array", names{index}, ostrsplit(sprintf("%d ", sides_of(value)), " ", true){:}};
      values = [values; permute(full(double(value)), ndims(value):-1:1)(:)];
    end
    text = [text, item(fields{:})];
  end
end

% A row and a column have one side, and a scalar has none.
function sides = sides_of(value)
  sides = size(value);
  if isvector(value)
    sides = sides(sides != 1);
  end
end
