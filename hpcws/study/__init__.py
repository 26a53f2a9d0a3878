"""From a job file to cells, methods, seeds and the metrics of one fit."""
