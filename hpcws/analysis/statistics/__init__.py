"""Statistics on arrays: means with their standard errors, and methods against each other."""
