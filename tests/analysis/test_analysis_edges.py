"""The analysis at its boundaries, on fits that are written out here, so that each answer can be worked out on paper."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from helpers.written import Written, fits
from scipy import signal

import hpcws
from hpcws import Fit
from hpcws.analysis import frame, public
from hpcws.analysis.reading import cell_fits
from hpcws.analysis.reading.measures import BASIC, measures_of, ranked_by
from hpcws.analysis.reading.selection import select
from hpcws.analysis.records import diagnose, on_log_scale, power_spectrum
from hpcws.analysis.statistics.means import means_of, shares_of
from hpcws.analysis.summaries import results
from hpcws.analysis.summaries.columns import (
    joined,
    paired_columns,
    pooled_columns,
    pooled_pair_columns,
    summary_columns,
)
from hpcws.analysis.summaries.pooling import common_cells, pool, pool_beside, pool_pairs, pool_win_rates
from hpcws.core.errors import InputError
from hpcws.core.parts import Field
from hpcws.data.record import Record
from hpcws.store.ledger import Ledger
from hpcws.study.parts import MethodSpec, Metric
from hpcws.study.plan import Cell
from hpcws.study.status import FAILED, OK, WARNING

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NAN, INF = np.nan, np.inf
FUNCTION = object()  # the analysis asks only whether a part has one


def close(expected):
    return pytest.approx(np.array(expected, float), nan_ok=True)


@pytest.fixture(autouse=True)
def written_measures(monkeypatch):
    """The further measures of a `Written` store are the fields that it was given."""
    for module in ("hpcws.analysis.frame", "hpcws.analysis.reading.measures"):
        monkeypatch.setattr(f"{module}.stored_measures", lambda store: store.fields)


def test_the_diagnostics_of_a_record():
    record = Record(np.array([1.0, -3, 4, 2]), step=0.5)
    found = diagnose(record, Fit(np.array([0.0, -4, 3, -3]), 0.7))  # residuals 1, 1, 1, 5
    expected = {"sigma": 0.7, "residual_sd": 2, "residual_roughness": 4 / np.sqrt(3), "retained_energy": 34 / 30}
    assert found == pytest.approx(expected | {"peak": 4, "peak_time": 0.5})


def test_diagnostics_that_a_short_or_silent_record_cannot_have():
    found = diagnose(Record(np.zeros(2)), Fit(np.array([1.0, -1])))
    assert [found[name] for name in ("residual_sd", "residual_roughness", "retained_energy")] == close(
        [np.sqrt(2), NAN, NAN]
    )


@pytest.mark.parametrize(("n", "width"), [(10, 10), (130, 64), (320, 80)])
def test_the_power_spectrum_is_scipys_welch(n, width):
    values, window = np.random.default_rng(n).normal(5, 2, n), signal.windows.cosine(width) ** 2
    frequencies, power = signal.welch(values, window=window, return_onesided=False)
    half = slice(1, width // 2 + 1)
    assert np.array(power_spectrum(values)) == close([np.abs(frequencies[half]), power[half]])


def test_bins_on_a_log_scale_hold_means_and_cover_every_frequency_once():
    steps = np.arange(5000.0)
    centres, power = on_log_scale(steps, 3 * steps)
    start = 1
    for centre in centres:
        start = 2 * centre - start + 1  # a bin's last member lies as far above its centre as its first lies below
    assert (start, power, centres[:3].tolist()) == (5000, close(3 * centres), [1, 2, 3])
    assert np.diff(np.log(centres[-20:])) == pytest.approx(np.log(5000) / 239, rel=0.05)


def test_a_metric_is_found_by_its_name_and_takes_a_direction():
    measures = {"Steps": Field("Steps"), "steps": Field("steps", better="higher")}
    assert ranked_by(measures, "steps", None) == ("steps", measures)
    assert ranked_by(measures, "STEPS", 0.0) == ("Steps", measures | {"Steps": Field("Steps", better=0.0)})
    with pytest.raises(InputError, match="unknown metric"):
        ranked_by(measures, "step", None)


def test_flags_are_averaged_only_for_a_users_own_code():
    fields, flagged = [Field("converged"), Field("area")], fits([1, 2], converged=[1.0, 0], area=[3.0, 4])
    specs = [MethodSpec(name="a", base="WS-G"), MethodSpec(name="b", function=FUNCTION)]
    alone = Written({"a": flagged}, specs=specs[:1], fields=fields)
    assert list(measures_of(alone)) == [*BASIC, "area"]
    measured = Written({"a": flagged}, specs=specs[:1], fields=fields, metrics=[Metric(name="m", function=FUNCTION)])
    assert list(measures_of(measured)) == [*BASIC, "area", "converged"]
    assert list(measured.analysed().measures) == [*BASIC, "area"]
    assert list(measured.analysed(metric="converged").measures) == [*BASIC, "area", "converged"]
    both = Written({"a": flagged, "b": flagged}, specs=specs, fields=fields).analysed()
    assert both["converged"].means.mean == close([[NAN, 0.5]])


def test_a_measure_that_no_fit_has_keeps_its_columns():
    assert summary_columns(Written({"a": [1, 2]}, fields=[Field("area")]).analysed())["area"] == close([NAN])


def test_a_method_that_this_release_lacks_is_read():
    store = Written({"a": [1, 2]}, specs=[MethodSpec(name="a", base="withdrawn")])
    assert store.analysed()["mse"].means.mean == close([[1.5]])


def test_every_tally(monkeypatch):
    monkeypatch.setattr(cell_fits, "_RECORDS_AT_ONCE", 3)
    records = fits(
        [1, 1, 1, NAN, 1, 1, 1],
        status=[OK, WARNING, WARNING, FAILED, WARNING, WARNING, OK],
        tries=[2, 1, 1, 2, 1, 1, 2],
        bound_hit=[1, 1, 0, 1, NAN, 0, 0],
        converged=[0, 1, 1, 0, NAN, 1, 1],
        fallbacks=[2, INF, -INF, 7, NAN, 3, 0],
        message=[b"", b"Metric m failed: x", b"Metric m failed: x\xcf", b"no", b"Odd. Metric m failed:", b"Odd", b""],
    )
    found = Written({"a": records}).analysed()
    expected = {"replicates": 6, "failed": 1, "warnings": 4, "bound_hits": 2, "not_converged": 1, "fallbacks": 5}
    expected |= {"retried": 3, "metric_failures": 3}
    assert {name: count.item() for name, count in found.tallies.items()} == expected
    assert found.messages[0, "Metric m failed: x"] == 2


def test_messages_that_are_known_go_on_being_counted_when_there_is_no_room(monkeypatch):
    monkeypatch.setattr(results, "_MOST_MESSAGES", 2)
    cell = {"a": [1, 1, 1], "b": fits([NAN] * 3, message=[b"x", b"y", b"z"])}
    assert Written(cell, cell).analysed().messages == {(1, "x"): 2, (1, "y"): 2, (1, "(other messages)"): 2}


def test_means_by_level_are_of_the_fits_that_succeeded(monkeypatch):
    monkeypatch.setattr(cell_fits, "_RECORDS_AT_ONCE", 2)
    some, none = fits([1, NAN, 1], omega=[[1.0, 2], [9, 9], [3, 8]]), fits([NAN], omega=[[9.0, 9]])
    store = Written({"a": none}, {"a": some}, specs=[MethodSpec(name="a", extras={"omega": "levels"})])
    assert {key: means.tolist() for key, means in store.analysed().levels.items()} == {(1, 0, "omega"): [2, 5]}


def test_a_number_that_is_named_as_another_methods_array():
    cell = {"a": fits([1, 2], omega=[[1.0, 2], [3, 4]]), "b": fits([1, 2], omega=[5.0, 7])}
    store = Written(cell, fields=[Field("omega")])
    assert store.analysed()["omega"].means.mean == close([[NAN, 6]])
    assert next(frame.frames(store))["omega"].to_numpy() == close([NAN, 5, NAN, 7])


def test_the_frames_of_an_unfinished_campaign_come_in_order_and_in_pieces(monkeypatch):
    monkeypatch.setattr(frame, "_ROWS_AT_ONCE", 4)
    second = fits([None, NAN, None, None, 5], message=[b"", b"cut \xcf", b"", b"", b""], tries=[1, 2, 1, 1, 1])
    store = Written({"a": [], "b": []}, {"a": [1, 2], "b": second}, {"a": [7], "b": []})
    shown = ["snr", "replicate", "method", "status", "message", "tries"]
    assert [piece[shown].to_numpy().tolist() for piece in frame.frames(store)] == [
        [[2, 1, "a", "ok", "", 1], [2, 2, "a", "ok", "", 1], [2, 2, "b", "failed", "cut ", 2]],
        [[2, 5, "b", "ok", "", 1]],
        [[3, 1, "a", "ok", "", 1]],
    ]
    (chosen,) = frame.frames(store, [2])
    assert (list(chosen), chosen["mse"].tolist()) == (frame.columns(store), [7])


def test_a_replicate_that_no_method_has_finished_is_not_lacking():
    found = Written(
        {"a": [1, None, 3], "b": [2, None, 4], "c": [None, None, 5]}, {"a": [], "b": [], "c": []}
    ).analysed()
    assert found.replicates.tolist() == [2, 0]
    assert found["mse"].lacking.tolist() == found["mse"].lacking_pairs.tolist() == [[False, False, True], [False] * 3]


@pytest.mark.parametrize("job", [{}, {"precision": 0.01, "min_replicates": 2}])
def test_the_surveys_tell_a_ledger_what_is_done(job):
    cells = {"a": [1, 1], "b": [2, 2]}, {"a": [1, 5, NAN], "b": [2, 2, 2]}, {"a": [1, 5], "b": [2, 2]}
    store = Written(*cells, replicates=3, capacity=4, **job)
    counts = Ledger(store, store.analysed().surveys).counts()
    assert (counts.total, counts.done, counts.failed) == (16 if job else 18, 14, 1)


def test_precision_is_met_at_the_target_and_missed_only_at_the_cap():
    """The MSEs 1 and 3 have a mean of 2 and a standard error of 1."""
    cells = (
        {"a": [1, 3], "b": [NAN, NAN]},
        {"a": [1, 3], "b": [1, 4]},
        {"a": [1, 3], "b": [1, NAN]},
        {"a": [1], "b": [1]},
    )
    found = Written(*cells, precision=0.5).analysed()
    assert found.precise.tolist() == [[True, False], [True, False], [True, False], [False, False]]
    assert found.capped.tolist() == [False, True, True, False]
    without = Written(*cells).analysed()
    assert not without.capped.any()
    assert "precise" not in summary_columns(without)
    assert summary_columns(found)["precise"].tolist() == [1, 0, 1, 0, 1, 0, 0, 0]


def test_kept_estimates_are_lacking_only_where_more_are_due():
    estimates = [[[1, 2], [3, 6]], [[2, 2]], []]
    cell = {"a": [1, 1, 1], "b": [1, NAN, 1], "c": [NAN] * 3}
    store = Written(cell, {"a": [1], "b": [1], "c": [NAN]}, keep_estimates=2, estimates=estimates)
    found = store.analysed()
    assert found.kept[0] == close([[5, 2.5, 2], [1, 0, 1], [NAN, NAN, 0]])
    assert found.lacks_estimates.tolist() == [[False, True, False], [False] * 3]
    for unread in (store.analysed(with_estimates=False), Written(cell).analysed()):
        assert unread.kept[0] == close([[NAN, NAN, 0]] * 3)
    assert "kept" not in summary_columns(Written(cell).analysed())


def test_near_the_best_are_those_whose_interval_reaches_zero():
    cell = {"a": [1, 2], "far": [1.5, 2.5], "near": [1, 3], "dead": [NAN, NAN]}
    found = Written(cell, {"a": [1, 2], "far": [1, NAN], "near": [1, 2], "dead": [1, 2]}).analysed()
    assert found.near_best.tolist() == [[True, False, True, False], [True, False, True, True]]


def test_a_measure_without_a_direction_has_nothing_near_the_best():
    cell = {"a": fits([1, 2], steps=[1.0, 2]), "b": fits([1, 2], steps=[1.0, 3])}
    found = Written(cell, fields=[Field("steps")]).analysed(metric="steps")
    assert not found.near_best.any()
    assert found.win_rates == close([[[0, 0.5], [0, 0]]])


def test_a_perfect_estimate_is_near_the_best_at_an_infinite_output_snr():
    cell = {"a": fits([0, 0], output_snr=[INF, INF]), "b": [1, 2]}
    assert Written(cell).analysed(metric="output_snr").near_best.tolist() == [[True, False]]


def test_equal_distances_from_a_target_are_near_the_best():
    cell = {"a": fits([1, 1], sigma=[1.0, 1]), "b": fits([1, 1], sigma=[3.0, 3]), "c": fits([1, 1], sigma=[4.0, 4])}
    found = Written(cell).analysed(metric="sigma_ratio")
    assert (found.gaps.mean.tolist(), found.near_best.tolist()) == ([[0, 0, 0.5]], [[True, True, False]])


def test_groups_of_measures_keep_the_mse_and_the_metric_together(monkeypatch):
    monkeypatch.setattr(results, "_MOST_VALUES", 1)
    cell = {"a": fits([1, 2], mae=[9.0, 7]), "b": fits([3, 5], mae=[1.0, 2])}
    found = Written(cell).analysed(measures={name: BASIC[name] for name in ("nmse", "mae", "mse")}, metric="mae")
    assert list(found.measures) == ["nmse", "mae", "mse"]
    assert {name: values[0, :, 2].tolist() for name, values in found.quantiles.items()} == {
        "mse": [1.5, 4],
        "mae": [8, 1.5],
    }
    assert (found.gaps.mean.tolist(), found.replicates.tolist()) == ([[6.5, 0]], [2])


@pytest.mark.parametrize("metric", ["mse", "mae", "seconds"])
def test_times_are_paired_only_on_request(metric):
    columns = paired_columns(Written({"a": [1, 2], "b": [2, 2]}).analysed(metric=metric))
    assert ("seconds_diff" in columns) == (metric == "seconds")
    assert not {"mse_pairs", "nmse_pairs"} & set(columns)


def test_no_cell_is_common_where_no_method_has_a_result():
    assert common_cells(np.zeros((2, 3), int)).tolist() == [False, False]
    assert common_cells(np.array([[1, 0], [0, 0]])).tolist() == [True, False]


def test_the_pooled_best_is_ranked_in_every_cell():
    cells = {"a": [1, 1], "b": [2, 2], "dead": [NAN]}, {"a": [50, 50], "b": [1, NAN], "dead": [NAN]}
    found = pool(Written(*cells).analysed()["mse"])
    assert (found.means.mean, found.best.tolist()) == (close([25.5, 1.5, NAN]), [True, False, False])


def test_a_rival_without_a_result_in_a_cell_leaves_the_averages_of_the_others_whole():
    cells = {"a": [1, 1], "b": [2, 2], "rival": [0, 0]}, {"a": [5, 5], "b": [8, 8], "rival": [NAN, NAN]}
    mse = Written(*cells).analysed()["mse"]
    found, pairs = pool(mse), pool_pairs(mse)
    assert (found.means.mean, found.best.tolist()) == (close([3, 5, NAN]), [True, False, False])
    assert (pairs.difference.mean, pairs.cells.sum(axis=0).tolist()) == (close([0, -2, 1]), [2, 2, 1])
    assert found.lacking.tolist() == pairs.lacking.tolist() == [False, False, True]


def test_a_second_measure_is_pooled_over_the_cells_of_the_first():
    found = Written({"a": fits([1], mae=[NAN]), "b": fits([2], mae=[NAN])}, {"a": [3], "b": [4]}).analysed()
    assert pool_beside(found["seconds"], pool(found["mae"])).mean == close([3, 4])


def test_pooled_files_have_a_row_for_each_method_with_any_of_the_measures():
    cell = {"a": fits([1, 2], mae=[NAN, 1]), "b": fits([3, 4], mae=[NAN, NAN]), "dead": [NAN, NAN]}
    found = Written(cell, cell).analysed()
    columns = pooled_columns(found, ["mae", "mse"], np.array([True, False]))
    expected = {"method": ["a", "b"], "cells": [1, 1], "replicates": [1, 0], "best": [1, 0], "near_best": [1, 0]}
    expected["lacks_replicates"] = [1, 0]
    assert {name: columns[name].tolist() for name in expected} == expected


def test_pooled_pairs_of_single_replicates():
    found = Written({"a": [1], "b": [3]}, {"a": [5], "b": [4]}).analysed()
    columns = pooled_pair_columns(found)
    expected = {"reference": "a", "method": "b", "cells": 2, "replicates": 2, "mse_diff": -0.5, "win_rate": 0.5}
    assert {name: columns[name].item() for name in expected} == expected
    assert np.isnan(columns["win_rate_mcse"].item())
    assert not {"mse_pairs", "nmse_pairs"} & {*columns, *pooled_pair_columns(found, measure="nmse")}
    assert pooled_pair_columns(found, measure="output_snr")["output_snr_pairs"].item() == 2
    assert pooled_pair_columns(replace(found, metric="mae"))["mae_diff"].item() == -0.5
    assert pool_pairs(found["mse"], np.array([False, True])).difference.mean == close([0, 1])


def test_win_rates_pass_over_cells_in_which_two_methods_share_nothing():
    shared, apart = {"a": [1, 4], "b": [2, 2], "c": [3, 3]}, {"a": [1, 1], "b": [9, NAN], "c": [NAN, 0]}
    unpaired = {"a": [1, NAN], "b": [NAN, 5], "c": [4, 4]}
    rates = pool_win_rates(Written(shared, apart, unpaired).analysed())
    assert rates.wins == close([[NAN, 0.75, 0.5], [0.25, NAN, 0.5], [0.5, 0.5, NAN]])
    assert rates.lacking.tolist() == (~np.eye(3, dtype=bool)).tolist()


def test_win_rates_need_no_result_of_the_reference():
    rates = pool_win_rates(Written({"dead": [NAN, NAN], "b": [1, 1], "c": [2, 1]}).analysed())
    assert rates.wins == close([[NAN] * 3, [NAN, NAN, 0.5], [NAN, 0, NAN]])
    assert rates.ties == close([[NAN] * 3, [NAN, NAN, 0.5], [NAN, 0.5, NAN]])
    assert not rates.lacking.any()


def test_the_frame_of_all_fits_has_one_index_and_its_columns_also_when_empty(monkeypatch):
    def loaded(*cells):
        monkeypatch.setattr(frame, "Store", lambda _: nullcontext(Written(*cells, fields=[Field("area")])))
        return hpcws.load("out")

    found = loaded({"a": [1, 2], "b": fits([3], area=[5.0])}, {"a": [4], "b": []})
    assert (found.index.tolist(), found["area"].to_numpy()) == ([0, 1, 2, 3], close([NAN, 5, NAN, NAN]))
    assert found["replicate"].dtype == found["tries"].dtype == np.int64
    empty = loaded({"a": [], "b": []})
    assert (len(empty), list(empty)) == (0, list(found))


def test_estimates_needs_no_name_for_a_lone_method_but_does_for_two(monkeypatch):
    def asked(cell):
        store = Written(cell, keep_estimates=1, estimates=[[[1, 2]], [[3, 4]]])
        monkeypatch.setattr(public, "Store", lambda _: nullcontext(store))
        return hpcws.estimates("out")

    assert asked({"a": [1]}).tolist() == [[1, 2]]
    with pytest.raises(InputError, match="from: a, b"):
        asked({"a": [1], "b": [1]})


@pytest.mark.parametrize(
    ("levels", "choices"),
    [
        ([(0.5, "sigma", 2.0), (2.0, "snr", None)], "snr=, from: 0.5, 2.0"),
        ([(0.5, "sigma", 20.0), (10.0, "snr_db", 20.0)], "snr=, from: 0.5, 10.0"),
        ([(0.5, "sigma", 2.0), (0.25, "sigma", 4.0)], "sigma=, from: 2.0, 4.0"),
    ],
)
def test_estimates_tells_cells_apart_whatever_set_their_noise(monkeypatch, levels, choices):
    store = Written({"a": [1]}, {"a": [1]}, keep_estimates=1, estimates=[[[1, 2]]])
    store.plan = replace(store.plan, cells=[Cell("f", 4, snr, "gaussian", *given) for snr, *given in levels])
    monkeypatch.setattr(public, "Store", lambda _: nullcontext(store))
    with pytest.raises(InputError, match=f"2 cells match. Choose one with {choices}"):
        hpcws.estimates("out")
    assert hpcws.estimates("out", snr=0.5).shape == (1, 2)


def test_cells_are_chosen_in_a_campaign_of_one():
    plan = Written({"a": [1]}).plan
    assert select(plan, ["signal=F", "snr=1"]).cells == [0]


def test_methods_without_the_reference_are_paired_with_the_first_of_them():
    assert select(Written({"a": [1], "b": [1], "c": [1]}).plan, (), ["c", "b"]).reference == 2


def test_no_error_at_all_meets_any_precision_and_other_errors_need_a_target():
    cell = {"exact": [0, 0], "b": [2, 3]}
    assert Written(cell, precision=0.01).analysed().precise.tolist() == [[True, False]]
    assert not Written(cell).analysed().precise[0, 1]


def test_an_interval_that_ends_at_zero_does_not_exclude_it():
    found = Written({"a": [1, 1], "b": [2, 2]}).analysed()
    assert replace(found, gaps=means_of(np.zeros((1, 2, 2)))).near_best.all()


def test_a_method_that_lacks_replicates_in_one_cell_is_marked_when_pooled():
    mse = Written({"a": [1, 1], "b": [2, NAN]}, {"a": [1, 1], "b": [2, 2]}).analysed()["mse"]
    assert pool(mse).lacking.tolist() == pool_pairs(mse).lacking.tolist() == [False, True]


def test_one_pair_is_enough_for_a_pooled_row_and_none_is_not():
    assert pooled_pair_columns(Written({"a": [1], "b": [2], "dead": [NAN]}).analysed())["method"].tolist() == ["b"]


def test_a_share_of_two_pairs_has_a_standard_error():
    assert Written({"a": [1, 3], "b": [2, 2]}).analysed()["mse"].wins.mcse == close([[0, np.sqrt(1 / 8)]])


def test_a_built_in_method_averages_a_metric_that_is_named_as_anothers_flag():
    store = Written(
        {"a": fits([1, 1], threshold=[1.0, 2], log_marginal=[3.0, 4])},
        specs=[MethodSpec(name="a", base="WS-G")],
        fields=[Field("threshold"), Field("log_marginal")],
        metrics=[Metric(name="threshold", function=FUNCTION)],
    )
    assert [store.analysed()[name].means.mean.item() for name in ("threshold", "log_marginal")] == [1.5, 3.5]


def test_a_large_cell_is_read_in_groups_of_bounded_size(monkeypatch):
    sizes = []

    def read(*arguments):
        found = cell_fits.CellFits(*arguments)
        sizes.append(found.values.size)
        return found

    monkeypatch.setattr(results, "CellFits", read)
    monkeypatch.setattr(results, "_MOST_VALUES", 20)
    Written({"a": [1, 2, 3], "b": [1, 2, 3]}).analysed()
    assert sizes == [18, 18, 6]


def test_a_survey_holds_the_errors_only_for_a_precision_target():
    cell = {"a": fits([1, NAN], nmse=[7.0, NAN], mae=[8.0, NAN])}
    (survey,) = Written(cell, precision=0.1).analysed(metric="mae").surveys
    assert (survey.status.tolist(), survey.mse) == ([OK, FAILED], close([1, NAN]))
    assert Written(cell).analysed().surveys[0].mse is None


def test_a_method_without_flags_has_none_counted():
    tallies = Written({"a": [1, 2]}).analysed().tallies
    assert {name: count.item() for name, count in tallies.items() if count.item()} == {"replicates": 2}


def test_a_method_without_kept_estimates_has_no_bias_and_raises_no_warning():
    assert cell_fits.bias_and_variance(Written({"a": [NAN]}, estimates=[[]]), 0, 0) == close([NAN, NAN, 0])


def test_a_single_sample_has_no_spread_and_raises_no_warning():
    assert np.isnan(diagnose(Record(np.ones(1)), Fit(np.zeros(1)))["residual_sd"])


def test_the_interval_of_a_share_of_none_or_all_ends_exactly_there():
    trials = np.arange(1, 200)
    assert set(shares_of(0, trials).interval()[0]) == {0}
    assert set(shares_of(trials, trials).interval()[1]) == {1}


def test_a_table_is_joined_from_a_single_part():
    found = joined("n", [(64, {"method": np.array(["a", "b"])})])
    assert {name: values.tolist() for name, values in found.items()} == {"n": [64, 64], "method": ["a", "b"]}
