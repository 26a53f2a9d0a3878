import numpy as np
import pytest
from references import REFERENCES

import hpcws
from hpcws.data.signals import doppler, grid


@pytest.mark.parametrize("method", ["Univ", "FDR", "CV", "SURE"])
@pytest.mark.parametrize("name", REFERENCES)
def test_rule_matches_wavethresh(name, method):
    (expected,) = (fit for fit in REFERENCES[name]["fits"] if fit["method"] == method)
    fit = hpcws.denoise(REFERENCES[name]["y"], method)
    assert fit.diagnostics["threshold"] == pytest.approx(expected["threshold"] or np.inf, rel=1e-9)
    assert bool(fit.warnings) == (expected["threshold"] is None)
    np.testing.assert_allclose(fit.estimate, expected["estimate"], rtol=0, atol=1e-8 * fit.sigma)


def test_cv_ends_on_clean_data():
    clean = doppler(grid(1024))
    np.testing.assert_allclose(hpcws.denoise(clean, "CV").estimate, clean, atol=1e-3)
