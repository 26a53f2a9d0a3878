"""How a fit ended."""

MISSING, OK, WARNING, FAILED = range(4)
STATUS_NAMES = ("missing", "ok", "warning", "failed")
