% The process that runs an Octave function. protocol.py describes what it reads and writes.
% The work is in a function file, which a user's `clear all` cannot remove. The others here hide Octave's own.
warning("off", "Octave:shadowed-function");
addpath(fileparts(mfilename("fullpath")));
hpcws_serve(argv(){:});
