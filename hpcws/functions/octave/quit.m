function quit(varargin)
  exit();
end
