"""From a table's columns, read from text or from arrays, to a record: which is the time, and which the series."""
