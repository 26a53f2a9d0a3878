"""From seismic formats to records."""
