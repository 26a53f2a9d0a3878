function keyboard(varargin)
  error("hpcws:exit", "the function called keyboard, and nobody can answer. Remove that call.");
end
