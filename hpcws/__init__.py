"""Monte Carlo studies of wavelet denoisers. The names in `__all__` and `hpcws.theory` are the public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpcws.core.errors import InputError
from hpcws.core.version import __version__ as __version__

if TYPE_CHECKING:
    from hpcws import theory as theory
    from hpcws.analysis.drawing import draw as draw
    from hpcws.analysis.frame import load as load
    from hpcws.analysis.public import estimates as estimates
    from hpcws.analysis.public import paired as paired
    from hpcws.analysis.public import summary as summary
    from hpcws.api import run as run
    from hpcws.data.reading import read as read
    from hpcws.methods.denoising import denoise as denoise
    from hpcws.methods.fit import Fit as Fit
    from hpcws.report.public import figure as figure
    from hpcws.signals.named import signal as signal
    from hpcws.wavelets.public import dwt as dwt
    from hpcws.wavelets.public import idwt as idwt

# Imported on first use: the command line must set its thread limits before NumPy loads, and start quickly.
_HOMES = {
    "Fit": "hpcws.methods.fit",
    "denoise": "hpcws.methods.denoising",
    "draw": "hpcws.analysis.drawing",
    "dwt": "hpcws.wavelets.public",
    "estimates": "hpcws.analysis.public",
    "figure": "hpcws.report.public",
    "idwt": "hpcws.wavelets.public",
    "load": "hpcws.analysis.frame",
    "paired": "hpcws.analysis.public",
    "read": "hpcws.data.reading",
    "run": "hpcws.api",
    "signal": "hpcws.signals.named",
    "summary": "hpcws.analysis.public",
}
__all__ = ["InputError", "theory", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("hpcws.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcws' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
