"""The outputs of the R packages, by file name."""

import gzip
import json

from helpers.paths import FILES

REFERENCES = {
    path.name.removesuffix(".json.gz"): json.loads(gzip.decompress(path.read_bytes()))
    for path in sorted((FILES / "reference").glob("*.json.gz"))
}
