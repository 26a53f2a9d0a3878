"""Recompute, with R's wavethresh, the coefficients and thresholding fits in the files beside this one."""

import gzip
import json
import math
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
WITH_VARIANTS = 256  # the length of the signals on which the rules' options are tried, too


def wavethresh(y, known_sigma):
    with tempfile.NamedTemporaryFile() as file:
        np.array(y).tofile(file.name)
        command = ["Rscript", HERE / "wavethresh.R", file.name, str(known_sigma)]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=600).stdout
    for line in printed.splitlines():
        key, numbers = line.split("\t")
        yield json.loads(key), [float(number) for number in numbers.split()]


def refresh(reference):
    y, fits = reference["y"], []
    known_sigma = round(0.9 * np.diff(y).std() / math.sqrt(2), 3) if len(y) == WITH_VARIANTS else math.nan
    for key, numbers in wavethresh(y, known_sigma):
        if isinstance(key, str):
            reference["coefficients"][key] = numbers
            continue
        method, options = key
        thresholds = [None if math.isinf(number) else number for number in numbers[: -len(y)]]
        chosen = {"thresholds": thresholds} if options.get("by_level") else {"threshold": thresholds[0]}
        fits.append({"method": method, "options": options, **chosen, "estimate": numbers[-len(y) :]})
    reference["fits"] = [fit for fit in reference["fits"] if "beta" in fit] + fits
    return reference


if __name__ == "__main__":
    for path in sorted(HERE.glob("*.json.gz")):
        refreshed = refresh(json.loads(gzip.decompress(path.read_bytes())))
        path.write_bytes(gzip.compress(json.dumps(refreshed, separators=(",", ":")).encode(), mtime=0))
