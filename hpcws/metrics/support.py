"""The metric `support`: the true coefficients that lie beyond WS's support β, by level and averaged over the levels."""

from typing import Any

import numpy as np

from hpcws.core.parts import BuiltIn, Field
from hpcws.methods.fit import Fit
from hpcws.metrics.truth import Truth


def support_exceedance(fit: Fit, truth: Truth, method: Any) -> dict[str, Any]:
    beta = fit.diagnostics["beta"]
    coefficients = truth.coefficients(method.wavelet, method.phase or "wavethresh")
    sizes = coefficients.size >> np.arange(beta.size, 0, -1)  # of the levels that were shrunk, the coarsest first
    details = coefficients[sizes[0] :]
    starts = sizes - sizes[0]
    outside = np.abs(details) > np.repeat(beta, sizes)
    share = np.add.reduceat(outside.astype(float), starts) / sizes
    energy = np.add.reduceat(details**2, starts)
    energy_outside = np.add.reduceat(details**2 * outside, starts)
    return {
        "support_outside": share.mean(),
        "support_any": np.mean(share > 0),
        "support_energy": np.mean(energy_outside / np.where(energy > 0, energy, 1)),
        "outside_by_level": share,
    }


_FIELDS = {
    "support_outside": Field("Share outside", better="lower"),
    "support_any": Field("Any outside", better="lower"),
    "support_energy": Field("Energy outside", better="lower"),
    "outside_by_level": Field("Share outside", "levels"),
}
PARTS = [BuiltIn("support", "for WS, the true coefficients beyond β", support_exceedance, fields=_FIELDS, needs="beta")]
