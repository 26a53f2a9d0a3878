"""The CSV of a report's tables, which is written as that of a record is."""

from hpcws.data.writers.csvfile import write_csv as write_csv
