% Answers a rank's requests. Files are opened for each use, as old code often ends with fclose("all").
% builtin() reaches those of Octave's functions whose names MATLAB code may well have taken, as with a time.m.
function hpcws_serve(folder, start_number, done_number)
  mlock();
  crash_dumps_octave_core(false); % or a signal would leave a file called octave-workspace
  warning("on", "quiet");
  rank = struct("folder", folder, "start", ["/dev/fd/" start_number], "done", ["/dev/fd/" done_number]);
  loading = next_request(rank);
  try
    found = load_function(loading);
  catch failure
    answer(rank, item("error", sprintf("cannot load %s: %s. Correct the file.", loading.reference, failure.message), ""));
    return
  end
  search_path = tell_search_path(rank, "");
  answer(rank, "");
  while isstruct(request = next_request(rank))
    if isfield(request, "libraries")
      answer(rank, describe_libraries(request.libraries));
      continue
    end
    written = 0;
    for row = 1:numel(request.keys)
      if loading.scratch
        cd(fullfile(folder, "work"));
      elseif !strcmp(pwd(), loading.folder)
        cd(loading.folder);
      end
      [seconds, text, values] = hpcws_call(found, loading, request, row);
      search_path = tell_search_path(rank, search_path);
      written = reply(rank, written, seconds, text, values);
    end
    put(rank.done, "w", ".");
  end
end

% The files are parsed now and never again, so that an edit during the run does not reach this process.
% Names are looked up in the base workspace, where this file's own functions hide none of the user's.
function found = load_function(loading)
  ignore_function_time_stamp("all");
  cd(loading.folder);
  addpath(loading.path{:});
  seed_generators(0); % so that a file draws the same in every process
  parse = @(name) evalin("base", sprintf("nargin('%s');", name));
  if isempty(loading.script)
    parse(loading.name);
    found = evalin("base", ["@" loading.name]);
  else
    source(loading.script, "base");
    % A handle by name would be to a file of that name, if there is one, and not to the script's function.
    found = evalin("base", sprintf("@(varargin) %s(varargin{:})", loading.name));
  end
  for name = loading.functions
    try
      parse(name{1});
    end
  end
end

function text = describe_libraries(needed)
  text = item("version", ["Octave " version()]);
  for package = needed
    installed = pkg("list", package{1});
    if isempty(installed)
      text = [text, item("missing", package{1}, "it is not installed")];
    else
      text = [text, item("version", [package{1} " " installed{1}.version])];
    end
  end
end

function now = tell_search_path(rank, before)
  now = builtin("path");
  if !strcmp(now, before)
    for folder = setdiff(strsplit(now, pathsep()), [strsplit(before, pathsep()), {"."}], "stable")
      put(fullfile(rank.folder, "opened"), "a", item("search", canonicalize_file_name(folder{1})));
    end
  end
end

function request = next_request(rank)
  request = [];
  pipe = fopen(rank.start, "r");
  has_come = !isempty(fread(pipe, 1));
  fclose(pipe);
  if has_come
    file = fopen(fullfile(rank.folder, "request"), "r");
    take = @(varargin) read_array(file, [varargin{:}]);
    [NULL, TRUE, FALSE] = deal([], true, false);
    list = @(varargin) varargin;
    table = @(names, values) struct([names; num2cell(values)]{:});
    request = eval(fread(file, [1, take(1)], "*char"));
    fclose(file);
  end
end

function values = c(varargin)
  values = varargin;
  if !iscellstr(values)
    values = [values{:}];
  end
end

% The values come in the order of C.
function values = read_array(file, sides)
  values = fread(file, prod(sides), "double");
  if numel(sides) > 1
    values = permute(reshape(values, fliplr(sides)), numel(sides):-1:1);
  end
end

function written = reply(rank, written, seconds, text, values)
  fflush(stdout);
  text = [text, blanks(mod(-numel(text), 8))];
  file = fopen([rank.folder "/replies"], "r+");
  fseek(file, 8 + written);
  fwrite(file, [seconds, builtin("stat", [rank.folder "/output"]).size, numel(text), numel(values)], "double");
  fwrite(file, text);
  fwrite(file, values, "double");
  written = ftell(file) - 8;
  frewind(file); % which also flushes
  fwrite(file, written, "double");
  fclose(file);
end

function answer(rank, text)
  reply(rank, 0, 0, text, []);
  put(rank.done, "w", ".");
end

function put(path, mode, text)
  file = fopen(path, mode);
  fwrite(file, text);
  fclose(file);
end
