"""The list of built-in metrics. Each is called as function(fit, truth, method, **options), and gives its fields.

`truth` is a Truth, and `method` holds the options of a built-in method, or is None.
"""

from hpcws.core.parts import Catalogue
from hpcws.metrics import bands, image, peak, support

METRICS = Catalogue(
    "metric",
    [
        *peak.PARTS,
        *support.PARTS,
        *bands.PARTS,
        *image.PARTS,
    ],
)
