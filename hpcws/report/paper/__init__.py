"""The page of `hpcws paper`."""
