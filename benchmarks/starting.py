"""What it costs to start: whole small runs, and the files that a rank touches."""

import os
import re
from statistics import median

from timing import HPCWS, Row, hpcws, timed

from hpcws.runner.supervision.launcher import launcher_command

_MAKING = re.compile(r"^(mkdir|mkdirat|link|linkat|symlink|symlinkat)\(|O_TMPFILE|O_CREAT")
_NOT_SHARED = re.compile(r'"/(proc|sys|dev|etc|run)[/"]')


def commands(folder):
    warm = median(hpcws("run", "example", "-o", folder / f"example-{turn}", "-n", 2) for turn in range(5))
    yield Row("the example job, s", warm)
    cold = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    yield Row("the primary study with nothing compiled, s", hpcws("run", "primary", "-n", 2, env=cold, cwd=folder))


def kernels(folder):
    """The native kernels against plain numba's."""
    (folder / "y.txt").write_text("\n".join(str(sample % 7) for sample in range(1024)))
    seconds = []
    for way in ("", "numba"):
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(folder / f"cache-{way}"), "HPCWS_KERNELS": way}}
        compiling = hpcws("doctor", "--compile", **options)
        denoising = median(hpcws("denoise", folder / "y.txt", "-o", "-", **options) for _ in range(5))
        running = hpcws("run", "primary", "-o", folder / f"primary-{way}", "-n", 2, **options)
        seconds.append((compiling, denoising, running))
    for what, native, plain in zip(("compiling all", "denoise", "the primary study"), *seconds, strict=True):
        yield Row(f"{what}: plain numba over native", plain / native, note=f"{plain:.1f} s against {native:.1f} s")


def file_system(folder):
    """What rank 1 of the primary study does to files that may be shared, as strace sees it."""
    log, local = folder / "strace", folder / "local"
    local.mkdir()
    words = [*HPCWS, "run", "primary", "--set", "replicates=4"]
    traced = ["strace", "-f", "-qq", "-e", "trace=%file", "-o", log, *words]
    timed(*launcher_command(1), *words, ":", "-n", 1, *traced, cwd=folder, env=os.environ | {"TMPDIR": str(local)})
    calls = [line.split(maxsplit=1)[1] for line in log.read_text().splitlines()]
    calls = [call for call in calls if re.match(r'\w+\([^"]*"[^"]', call) and not _NOT_SHARED.search(call)]
    opens = sum(call.startswith("open") for call in calls)
    made = sum(bool(_MAKING.search(call)) and str(local) not in call for call in calls)
    yield Row("a rank's opens", opens)
    yield Row("its other calls on paths", len(calls) - opens)
    yield Row("folders and files that it makes", made, at_most=0)
