"""A whole campaign's results: cell by cell, pooled over cells, and as the columns of its CSV files."""
