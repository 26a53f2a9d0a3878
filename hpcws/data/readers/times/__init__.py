"""From times and dates to an even step."""
