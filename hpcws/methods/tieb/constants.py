"""The constants of TI-EB, as benchmarks/tune_tieb.py fitted them to random signals and noises."""

from typing import NamedTuple


class Constants(NamedTuple):
    """The fitted constants. Their order matters, as the tuning script takes runs of neighbouring fields as groups."""

    # The first pass (gains.py): the degrees of freedom of an energy in each kind of frame.
    wavelet_freedom: float = 0.76
    window_freedom: float = 2.7
    whole_freedom: float = 0.71
    # The spike's pseudo-count in an octave of m coefficients is spike_count·m^spike_count_growth.
    spike_count: float = 0.11
    spike_count_growth: float = 0.064
    # The weight of each of a Fourier coefficient's neighbours in its energy.
    window_neighbours: float = 1.2
    whole_neighbours: float = 1.6

    # The second pass (passes.py): the pilot's energy at which a coefficient is halved, in each kind of frame.
    haar_threshold: float = 2.4
    wavelet_threshold: float = 2.7
    window_threshold: float = 1.4
    whole_threshold: float = 6.1

    # The result (estimator.py).
    pilot_share: float = 0.32  # the pilot's share in it, for the faintest signal
    faint_energy: float = 170.0  # the estimate's total energy at which that share is halved

    # The blends of the first and the second pass. BlendRule, in blend.py, explains each.
    first_residual: float = 0.36
    first_overall: float = 1.2
    first_local: float = 22.0
    first_octave: float = 3.4
    first_octave_residual: float = 0.023
    second_residual: float = 0.39
    second_overall: float = 1.6
    second_local: float = 9.7
    second_octave: float = 2.7
    second_octave_residual: float = 0.019
    first_reach: float = 7.9
    second_reach: float = 1.0

    # The spectrum of a noise sample (spectra.py).
    line_width: float = 0.00041  # the least width of a spectral line, in cycles a sample
    unseen_drift: float = 0.85  # the share of power that is added below the frequencies that the sample resolves

    # Coloured noise (passes.py, estimator.py).
    colour_floor: float = 0.3  # the share of the mean power below which a frequency counts little in a blend
    colour_pilot_share: float = 0.36  # the pilot's share in the result, in the strongest colour

    # Bursts of vibration (transients.py).
    transient_share: float = 0.84  # the Wiener filter's greatest share in the result
    transient_quiet: float = 0.077  # the activity below which a moment is quiet
    transient_quiet_share: float = 0.29  # the share of quiet moments at which the filter's share is halved
    transient_product_odds: float = 0.67  # the weight of envelope × spectrum in the power, over that of the local power
    transient_neighbours: float = 0.59  # the weight of each neighbour in the local power
    transient_threshold: float = 0.91  # the power at which the gain is a half
    transient_steepness: float = 1.2  # the exponent of the power in the gain
    transient_caution: float = 0.24  # see Blend.toward

    # Signals that repeat (repeats.py).
    repeat_caution: float = 0.4  # see Blend.toward
    repeat_width: float = 1.6  # of a stretch, in periods
    repeat_scatter: float = 1.1  # the scatter within a group that noise explains
    repeat_mismatch: float = 0.44  # the mismatch within the groups at which the pooled estimate's share is halved

    # The floor of one band of a record (spectra.py).
    floor_tilt: float = 1.4  # the energy, in floors, at which a moment's weight has fallen by e
    floor_shape: float = 3.0  # the shape of an energy's gamma distribution
    floor_variance: float = 1.5  # the variance of the floor's log, times the number of independent energies

    # The curve through the floors (spectra.py).
    slope_memory: float = 0.45  # the share of its slope that lasts for an octave
    bend: float = 0.87  # the typical change of its slope in an octave
    bend_decay: float = 0.59  # the factor on that, for each octave toward low frequencies
    doubt: float = 0.027  # how much a floor above the curve is discounted
    doubt_growth: float = 3.3  # the factor on that, for each octave toward low frequencies

    # Varying noise and counts (envelopes.py).
    envelope_width: float = 1.0  # the running mean's width over the cross-validated one
    envelope_floor: float = 0.05  # the share of the mean variance that shrinking takes a quieter sample to have
    least_importance: float = 0.05  # of a quiet sample in a frame's overall cost, where a loud one has 1
    least_count: float = 0.1  # the least variance, in counts
