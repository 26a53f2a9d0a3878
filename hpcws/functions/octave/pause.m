% Nobody is there to press a key, so only a pause of some length is made.
function varargout = pause(varargin)
  if nargin > 0
    [varargout{1:nargout}] = builtin("pause", varargin{:});
  end
end
