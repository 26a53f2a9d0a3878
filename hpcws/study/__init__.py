"""From a job file to the fits of one replicate."""
