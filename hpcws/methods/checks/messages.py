"""The warnings about a record. Each names what was seen and what to do."""

import math

from hpcws.methods.checks.whiteness import NoiseSurvey

NO_NOISE = (
    "No noise was found, so the record is returned as it is: most of it is constant or exactly smooth. "
    "If it does hold noise, give its SD as sigma."
)
BLOCKED_BY_ENDS = (
    "The record drifts, and this method joins its end to its start. That jump made it remove next to nothing. "
    "Use TI-EB, or subtract the trend first."
)
CLUSTERED = (
    "The noise does not look steady: its large values come in clusters. Either the signal is rough, and some of it may "
    'be lost, or the noise varies. For a rough signal give sigma, and otherwise noise = "varying".'
)


def not_white(noise_survey: NoiseSurvey) -> str | None:
    """The warning for noise that is coloured, varying or both; None if it is neither."""
    colour = f"{math.sqrt(noise_survey.colour):.2g} times as loud in one band as in another"
    variation = f"{math.sqrt(noise_survey.variation):.2g} times as loud at one time as at another"
    if noise_survey.is_coloured:
        seen = f"{colour}, and {variation}" if noise_survey.is_varying else colour
        return (
            f"The noise does not look white: the record's floor is {seen}. Either the noise is coloured, and much of "
            "it is left, or the signal is rough, and some of it may be lost. Give TI-EB a noise sample or "
            'noise = "coloured"; for a rough signal give sigma.'
        )
    if noise_survey.is_varying:
        return (
            f"The noise does not look steady: the record's floor is {variation}. "
            'Give TI-EB noise = "varying", or "poisson" for counts; if it is the signal that is rough, give sigma.'
        )
    return None


def also_varying(variation: float) -> str:
    return (
        f"The noise does not look steady: the record's floor is {math.sqrt(variation):.2g} times as loud at one "
        'time as at another, which noise = "coloured" does not allow for. Give a noise sample with noise = "varying".'
    )


def also_coloured(kind: str) -> str:
    return f'The noise does not look white, which noise = "{kind}" takes it to be. Give a noise sample as well.'


def stop_band_heeded(cutoff: float) -> str:
    return (
        f"{_stop_band(cutoff)}, so the noise was measured below that and taken to be white there. "
        "If it is the signal that fills that band, give sigma or a noise sample."
    )


def stop_band(cutoff: float) -> str:
    return f"{_stop_band(cutoff)}, so σ may come out too low and noise be left in. Use TI-EB, or give sigma."


def _stop_band(cutoff: float) -> str:
    return f"The record has a stop band above {cutoff:.1f} of the Nyquist frequency, as after an anti-alias filter"


def short_sample(size: int) -> str:
    return f"The noise sample has only {size} values, so its spectrum is rough. Give a thousand or more if you can."


def uneven_sample(variation: float) -> str:
    return (
        f"The noise sample is {math.sqrt(variation):.2g} times as loud at one time as at another, so it may hold "
        "signal, which is then removed. Choose a stretch of noise alone."
    )


def loud_sample(ratio: float) -> str:
    return (
        f"The noise sample is {math.sqrt(ratio):.2g} times louder than the record's noise can be, so signal is "
        "removed. Check that it holds noise alone, in the record's units and at its step."
    )


def quiet_sample(ratio: float) -> str:
    return (
        f"The noise sample is at least {math.sqrt(ratio):.2g} times quieter than the record's floor in every band, so "
        "noise may be left in. Check that it is of the record's noise, in its units and at its step."
    )


def straight_stretches(share: float) -> str:
    return (
        f"{share:.0%} of the record is constant or straight, as where it is padded, gap-filled or clipped, so σ comes "
        "out too low and noise is left in. Use TI-EB, cut those stretches out, or give sigma."
    )


def coarse(quantum: float) -> str:
    return (
        f"The record is quantised in steps of {quantum:.3g}, coarser than its noise, so σ comes out too low and noise "
        f"is left in. Use TI-EB, or give sigma, at least {quantum / math.sqrt(12):.2g}."
    )


def huge_offset(mean: float) -> str:
    return (
        f"The record's offset, {mean:.3g}, is so large that its variation is taken for rounding error and lost. "
        "Subtract the mean first, or use TI-EB."
    )


def wrapped_ends(error: float) -> str:
    return (
        f"The record drifts, and this method joins its end to its start, so the estimate misses the ends by up to "
        f"{error:.3g}. Use TI-EB, or subtract the trend first."
    )


def too_much_removed(ratio: float) -> str:
    return (
        f"What was removed is {ratio:.2g} times as large as the noise, so signal has been clipped or smoothed away and "
        "the estimate may be worse than the record. Use TI-EB."
    )
