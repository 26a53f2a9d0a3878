"""The estimators and the table of their names."""
