"""The codes for how a fit ended, as the field `status` of its record holds them."""

MISSING, OK, WARNING, FAILED = range(4)
STATUS_NAMES = ("missing", "ok", "warning", "failed")
