"""From a table to LaTeX, HTML, Markdown, plain text and CSV."""
