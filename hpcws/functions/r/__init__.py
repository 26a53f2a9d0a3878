"""Functions in R. Their process, serve.R, needs no package."""
