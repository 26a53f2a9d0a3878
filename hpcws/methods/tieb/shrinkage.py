"""The shrinking of a record whose noise is known: block by block, and then across the blocks if there are several."""

import numpy as np

from hpcws.core.arrays import Floats, Mask
from hpcws.methods.gaps import bridged
from hpcws.methods.tieb.band import half_width
from hpcws.methods.tieb.blend import Blend
from hpcws.methods.tieb.blocks import LONGEST_WHOLE, blockwise
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.model import NoiseModel
from hpcws.methods.tieb.passes import both_passes
from hpcws.methods.tieb.repeats import with_repeats
from hpcws.methods.tieb.slow import fastest_slow, means_of, take_slow_part
from hpcws.methods.tieb.tones import steady_tones
from hpcws.methods.tieb.transients import with_transients
from hpcws.methods.tieb.unknown import across_long_gaps, known_share, refilled


def shrink(
    y: Floats, noise: NoiseModel, unknown: Mask | None, may_burst: bool, constants: Constants
) -> tuple[Floats, Floats]:
    """The estimate, and the half-width of its band. With `may_burst`, a burst of vibration is looked for."""
    if y.size <= LONGEST_WHOLE:
        return _shrink_blocks(y, noise, unknown, may_burst, constants)
    tones = steady_tones(y, noise, fastest_slow(y.size))
    if tones is not None:
        y = y - tones if unknown is None else bridged(y - tones, unknown)
    # A block that holds little is no sign of a faint signal. The fit of the means judges that.
    estimate, margin = _shrink_blocks(y, noise, unknown, may_burst, constants._replace(pilot_share=0.0))
    # The test for a burst of vibration is made for samples. On means it takes a signal with jumps for one.
    take_slow_part(estimate, margin, *_shrink_blocks(*means_of(y, estimate, noise, unknown), False, constants))
    if tones is not None:
        estimate += tones
    return estimate, margin


def _shrink_blocks(
    y: Floats, noise: NoiseModel, unknown: Mask | None, may_burst: bool, constants: Constants
) -> tuple[Floats, Floats]:
    def shrink_block(span: slice) -> tuple[Floats, Floats]:
        local = noise.part(span, y.size).with_envelope_floor(constants.envelope_floor)
        mean = y[span].mean()
        z = (y[span] - mean) / local.sigma
        if unknown is not None:
            z = _with_unknown_estimated(z, unknown[span], local, constants)
        pilot, final = _pilot_and_final(z, local, constants)
        if local.spectrum is not None:
            if may_burst:
                final = with_transients(z, final, local, constants)
            final = with_repeats(z, final, local.spectrum, constants)
        return mean + local.sigma * final.estimate, local.sigma * half_width(pilot, final, local)

    estimate, margin = blockwise(shrink_block, y.size, "shrinking")
    return estimate, margin


def _with_unknown_estimated(z: Floats, unknown: Mask, noise: NoiseModel, constants: Constants) -> Floats:
    """z, with what a first fit says of its unknown samples. That fit allows for the noise which their lines repeat."""
    if unknown.all() or not unknown.any():
        return z
    caution = 1 / known_share(unknown)
    _, first = _pilot_and_final(z / caution, noise, constants)
    return refilled(z, across_long_gaps(caution * first.estimate, unknown), unknown, noise)


def _pilot_and_final(z: Floats, noise: NoiseModel, constants: Constants) -> tuple[Blend, Blend]:
    pilot, second = both_passes(z, noise, constants)
    # Where little signal is found, or few coefficients hold most of the noise, the second pass's sharp choices are
    # often wrong, so some of the pilot is mixed back in.
    energy = np.sum(noise.whitened(second.estimate) ** 2)
    share_if_faint = constants.pilot_share / (1 + energy / constants.faint_energy)
    share = max(share_if_faint, constants.colour_pilot_share * noise.colour)
    return pilot, second._replace(estimate=second.estimate + share * (pilot.estimate - second.estimate))
