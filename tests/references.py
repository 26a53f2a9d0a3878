"""The outputs of the R packages, by file name."""

import gzip
import json
from pathlib import Path

REFERENCES = {
    path.name.removesuffix(".json.gz"): json.loads(gzip.decompress(path.read_bytes()))
    for path in sorted((Path(__file__).parent / "data" / "reference").glob("*.json.gz"))
}
