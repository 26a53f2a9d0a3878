% A function that ends Octave fails its call, and no other.
function exit(varargin)
  error("hpcws:exit", "the function called exit. Return a value, or raise an error.");
end
