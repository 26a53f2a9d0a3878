% One item of a reply's text, from its fields.
function text = item(varargin)
  text = sprintf("%s\037", strrep(strrep(varargin, "\036", " "), "\037", " "){:});
  text(end) = "\036";
end
