"""Where tests find their files."""

import os
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
FILES = CHECKOUT / "tests" / "files"
RECORDS = Path(os.environ.get("HPCWS_TEST_DATA", "absent"), "records")
needs_records = pytest.mark.skipif(not RECORDS.is_dir(), reason="HPCWS_TEST_DATA names no folder with the real records")
