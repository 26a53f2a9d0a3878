"""Every column, table and plotted value of one campaign's report, against what its export gives."""

import io
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import uneven
from helpers.plotted import read_back
from helpers.uneven import CELL, KEPT, METHODS, REFERENCE, REPLICATES, described, described_share

import hpcws
from hpcws.analysis.reading import cell_fits
from hpcws.analysis.reading.selection import select
from hpcws.analysis.summaries import results
from hpcws.analysis.summaries.columns import paired_columns, summary_columns
from hpcws.data.writers.csvfile import write_csv
from hpcws.report.campaign import Choices, build_report
from hpcws.report.elements.chart import Picture
from hpcws.report.elements.table import Table
from hpcws.store.reader import Store

pytestmark = pytest.mark.slow

ENDS = ("", "_mcse", "_lo", "_hi")
BASIC = ["mse", "nmse", "mae", "max_error", "output_snr", "seconds", "sigma_ratio"]
METRICS = ["band_width", "coverage", "hits", "interval_score"]
SUPPORT = ["support_any", "support_energy", "support_outside"]
DIAGNOSTICS = ["converged", "fallbacks", "log_marginal", "share_lost", "steps"]
FURTHER = sorted(METRICS + SUPPORT + DIAGNOSTICS)
ALIVE = [method for method in METHODS if method != "dead"]
ORACLES = ("fragile", "told")
RANKINGS = pytest.mark.parametrize("metric", ["mse", "hits", "coverage"])
HEADINGS = {"Max. error": "max_error", "Time (ms)": "seconds", "Fall-backs": "fallbacks"}
HEADINGS |= {"Any outside": "support_any", "Energy outside": "support_energy", "Share outside": "support_outside"}
HEADINGS |= {"Share of energy lost": "share_lost"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return uneven.run(tmp_path_factory.mktemp("uneven"))


@pytest.fixture(scope="module")
def export(folder):
    return uneven.Export(folder)


@pytest.fixture(scope="module")
def report(folder):
    @cache
    def ranked_by(metric):
        with Store(folder) as store:
            return build_report(store, select(store.plan), Choices(metric, refit=metric == "mse"))

    return ranked_by


def items(report, kind):
    return {item.name: item for item in report.page.items if isinstance(item, kind)}


def as_read(columns):
    write_csv(columns, stream := io.StringIO())
    return pd.read_csv(io.StringIO(stream.getvalue()), float_precision="round_trip")


def close(expected):
    if isinstance(expected, dict):
        expected = {key: float(value) for key, value in expected.items()}
    return pytest.approx(expected, rel=1e-8, abs=1e-12, nan_ok=True)


def named(name, values):
    return dict(zip((name + end for end in ENDS), values, strict=True))


def method_of(label):
    method = label.removesuffix("†").removesuffix(" (oracle)")
    assert ("(oracle)" in label) == (method in ORACLES)
    return method


def lead_of(metric):
    return "nmse" if metric == "mse" else metric


def test_the_campaign_is_as_awkward_as_it_is_meant_to_be(export):
    counts = {len(export.own(cell, "fragile", "mse")) for cell in export.cells}
    assert 0 in counts
    assert len(counts) > 4
    assert any(len(export.own(cell, "mine", "hits")) == REPLICATES - 1 for cell in export.cells)
    assert all(np.sum(export.differences(cell, "twin", "mse") == 0) > 0 for cell in export.cells[:4])
    assert any(export.lacks(cell, "mine", "hits") for cell in export.cells)
    flattered = [
        cell
        for cell in export.cells
        if len(export.own(cell, "fragile", "mse"))
        and min(ALIVE, key=lambda method: export.own(cell, method, "mse").mean()) == "fragile"
    ]
    assert flattered
    assert not any("fragile" in export.best([cell], "mse") for cell in export.cells)


@RANKINGS
def test_every_column_of_the_summary(folder, export, report, metric):
    summary = as_read(report(metric).page.data["summary.csv"])
    assert list(summary[[*CELL, "method"]].itertuples(index=False, name=None)) == [
        (*cell, method) for cell in export.cells for method in summary["method"].unique()
    ]
    assert sorted(summary["method"].unique()) == sorted(METHODS)
    for row in summary.to_dict("records"):
        cell, method = tuple(row.pop(key) for key in CELL), row.pop("method")
        fits, mse = export.rows[*cell, method], export.own(cell, method, "mse")
        expected = {
            "replicates": len(mse),
            "failed": len(fits) - len(mse),
            "warnings": np.sum(fits["status"].to_numpy() == "warning"),
            "bound_hits": np.nansum(fits["bound_hit"].to_numpy()),
            "not_converged": np.sum(fits["converged"].to_numpy() == 0),
            "retried": 0,
            "metric_failures": len(mse) - len(export.own(cell, method, "hits")),
            "oracle": method in ORACLES,
            "best": method in export.best([cell], metric),
            "near_best": method in export.near_best(cell, metric),
            "common_replicates": len(export.ranked(cell, metric).get(method, ())),
        }
        for measure in BASIC + FURTHER:
            expected |= named(measure, described(export.own(cell, method, measure)))
        expected |= {f"{measure}_replicates": len(export.own(cell, method, measure)) for measure in FURTHER}
        expected |= {"fallbacks_mean": expected["fallbacks"], "fallbacks": np.nansum(fits["fallbacks"].to_numpy())}
        for share in (2.5, 25, 50, 75, 97.5):
            expected[f"mse_p{share}"] = np.percentile(mse, share) if len(mse) else np.nan
        kept = [value for replicate, value in export.values(cell, method, "mse").items() if replicate <= KEPT]
        assert row.pop("bias2") + row.pop("variance") == close(np.mean(kept) if kept else np.nan)
        assert row == close(expected | {"kept": len(kept)}), (cell, method)


def test_bias_and_variance_are_those_of_the_kept_estimates(folder, report):
    for row in as_read(report("mse").page.data["summary.csv"]).query("method == 'fragile' and kept > 0").itertuples():
        estimates = hpcws.estimates(folder, row.method, row.signal, row.n, row.snr, row.noise)
        mean = estimates.mean(axis=0)
        assert estimates.shape == (row.kept, row.n)
        assert row.bias2 == close(np.mean((mean - hpcws.signal(row.signal, row.n)) ** 2))
        assert row.variance == close(np.mean((estimates - mean) ** 2))


def test_every_column_of_the_pairs(export, report):
    paired = as_read(report("mse").page.data["paired.csv"])
    assert len(paired.groupby([*CELL, "method"])) == len(paired) == len(export.cells) * (len(METHODS) - 1)
    for row in paired.to_dict("records"):
        cell, method, expected = tuple(row.pop(key) for key in CELL), row.pop("method"), {}
        assert row.pop("reference") == REFERENCE != method
        for measure in set(BASIC + FURTHER) - {"seconds"}:
            wins, pairs = export.wins(cell, method, measure), export.pairs(cell, REFERENCE, method, measure)
            prefix, count = ("", "replicates") if measure == "mse" else (f"{measure}_", f"{measure}_pairs")
            expected |= named(f"{measure}_diff", described(export.differences(cell, method, measure)))
            if measure != "nmse":
                expected |= named(f"{prefix}win_rate", described_share(wins)) | {count: len(wins)}
                expected[f"{prefix}ties"] = np.sum(np.equal(*uneven.badness(pairs, measure)))
        assert row == close(expected), (cell, method)


def test_the_public_frames_are_the_two_files(folder, report):
    for name, frame in (("summary.csv", hpcws.summary(folder)), ("paired.csv", hpcws.paired(folder))):
        pd.testing.assert_frame_equal(frame, as_read(report("mse").page.data[name]), check_exact=True)


def test_reading_in_slices_and_groups_changes_nothing(folder, report, monkeypatch):
    monkeypatch.setattr(cell_fits, "_RECORDS_AT_ONCE", 5)
    monkeypatch.setattr(results, "_MOST_VALUES", 7 * len(METHODS) * REPLICATES)
    with Store(folder) as store:
        pieces, whole = results.analyse(store, select(store.plan), metric="hits"), report("hits").results
    for columns in (summary_columns, paired_columns):
        pd.testing.assert_frame_equal(pd.DataFrame(columns(pieces)), pd.DataFrame(columns(whole)))
    assert pieces.messages == whole.messages
    assert all(pieces.levels[key] == close(means) for key, means in whole.levels.items())


def unit_of(text):
    power = re.search("10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)$", text)
    return 10.0 ** int(power[1].translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))) if power else 1


def assert_shows(entry, values, unit, lacking, best=False):
    """The mean and its standard error, each to the last digit that is printed."""
    assert (entry.lacking, entry.best) == (lacking, best)
    if np.isnan(values[0]):
        assert entry.value + entry.error == "–"
        return
    error, exponent = re.fullmatch(r"(?:\((\d+)\))?(?:e(-?\d+))?", entry.error.replace("−", "-")).groups()
    unit *= 10.0 ** int(exponent or 0)
    digit = unit / 10 ** len(entry.value.partition(".")[2])
    assert abs(float(entry.value.replace("−", "-")) * unit - values[0]) <= 0.5001 * digit
    assert np.isnan(values[1]) if error is None else abs(int(error) * digit - values[1]) <= digit


def cell_of(row):
    return row[0], int(row[1]), float(row[2]), row[3]


def slices_of(table, export):
    """The cells behind each value in a table's first column."""
    key = table.name.partition("_by_")[2]
    values = {f"{cell[CELL.index(key)]}".removesuffix(".0"): cell[CELL.index(key)] for cell in export.cells}
    return {text: export.pooled_cells(**{key: value}) for text, value in values.items()}


@RANKINGS
def test_the_tables_by_cell(export, report, metric):
    tables = items(report(metric), Table)
    measures = {name.removeprefix("cellwise_") for name in tables if name.startswith("cellwise_")}
    assert measures == {"mse", "nmse", *METRICS, "converged", "fallbacks", "steps"}
    order = sorted(export.cells, key=lambda cell: (cell[0] != "Doppler", *cell[1:]))
    for name in [*(f"cellwise_{measure}" for measure in measures), "paired", "paired_wins"]:
        table, measure = tables[name], name.removeprefix("cellwise_")
        assert [cell_of(row) for row in table.rows] == order
        for row in table.rows:
            cell, unit = cell_of(row), unit_of(row[table.label_columns - 1])
            is_ranked = (
                measure in measures - set(DIAGNOSTICS)
                and sum(len(export.own(cell, m, measure)) > 0 for m in METHODS) > 1
            )
            best = export.best([cell], measure) if is_ranked else []
            for heading, entry in zip(table.header[table.label_columns :], row[table.label_columns :], strict=True):
                method = method_of(heading.removesuffix(", ties"))
                if measure in measures:
                    found, lacks = described(export.own(cell, method, measure)), export.lacks(cell, method, measure)
                    assert_shows(entry, found, unit, lacks, method in best)
                    continue
                wins = export.wins(cell, method, metric)
                found = described(export.differences(cell, method, metric))
                if heading.endswith(", ties"):
                    found = [export.pooled_ties([cell], method, metric), np.nan]
                elif name == "paired_wins":
                    found = [described_share(wins)[0], np.nan]
                assert_shows(entry, found, 0.01 if name == "paired_wins" else unit, 0 < len(wins) < REPLICATES)


@RANKINGS
@pytest.mark.parametrize("name", ["pooled", "metrics", "support", "diagnostics"])
def test_the_pooled_tables(export, report, metric, name):
    table = items(report(metric), Table)[name]
    data = as_read(table.data).set_index("method")
    headings = [heading.partition(" /")[0] for heading in table.header[1:] if "est" not in heading]
    measures = [HEADINGS.get(heading) or heading.lower().replace(" ", "_") for heading in headings]
    whole = {"pooled": {*BASIC[:-1], metric}, "metrics": METRICS, "support": SUPPORT, "diagnostics": DIAGNOSTICS}
    assert sorted(measures) == sorted(whole[name])
    assert name != "pooled" or measures[0] == lead_of(metric)
    for label, *entries in table.rows:
        method, lacks_any = method_of(label), False
        for measure, heading, entry in zip(measures, table.header[1:], entries, strict=False):
            cells = export.cells
            found, lacks = export.pooled(cells, method, measure), export.lacks_any(cells, method, measure)
            best = measure not in DIAGNOSTICS + SUPPORT and method in export.best(cells, measure)
            assert_shows(entry, found, unit_of(heading) / (1000 if measure == "seconds" else 1), lacks, best)
            lacks_any |= lacks
            if method != "dead":
                assert data.loc[method, [measure + end for end in ENDS]].tolist() == close(found)
        if name == "pooled" and method != "dead":
            cells, ranked = export.cells, export.cells
            counts = [sum(method in export.best([cell], metric) for cell in ranked)]
            counts.append(sum(method in export.near_best(cell, metric) for cell in ranked))
            has_metric = any(len(export.own(cell, method, metric)) for cell in cells)
            assert entries[-2:] == (list(map(str, counts)) if has_metric else ["–", "–"])
            fits = sum(len(export.own(cell, method, "mse")) for cell in cells)
            columns = ["cells", "replicates", "best", "near_best", "lacks_replicates"]
            assert data.loc[method, columns].tolist() == [len(cells), fits, *counts, lacks_any]
    assert "dead" not in data.index


@RANKINGS
@pytest.mark.parametrize("key", CELL)
def test_the_tables_pooled_by_a_factor(export, report, metric, key):
    table, lead = items(report(metric), Table)[f"pooled_by_{key}"], lead_of(metric)
    slices, data = slices_of(table, export), iter(as_read(table.data).to_dict("records"))
    assert sorted(row[0] for row in table.rows) == sorted(slices)
    for row in table.rows:
        cells = slices[row[0]]
        assert row[1] == str(len(cells))
        for method, entry in zip(
            map(method_of, table.header[table.label_columns :]), row[table.label_columns :], strict=True
        ):
            found, lacks = export.pooled(cells, method, lead), export.lacks_any(cells, method, lead)
            assert_shows(entry, found, unit_of(row[table.label_columns - 1]), lacks, method in export.best(cells, lead))
            if any(len(export.own(cell, method, lead)) for cell in cells):
                stored = next(data)
                assert (str(stored[key]).removesuffix(".0"), stored["method"]) == (row[0], method)
                assert [stored[lead + end] for end in ENDS] == close(found)


def assert_interval(text, values, unit):
    if np.isnan(values[2]):
        assert text == "–"
        return
    for end, value in zip(text.strip("[]").replace("−", "-").split(", "), values[2:], strict=True):
        digits, _, exponent = end.partition("e")
        digit = unit * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
        assert abs(float(end) * unit - value) <= 0.5001 * digit


@RANKINGS
def test_the_pooled_pairs(export, report, metric):
    tables = {name: each for name, each in items(report(metric), Table).items() if re.match("paired_(by|pooled)", name)}
    measures = {*METRICS, "converged", "fallbacks", "steps"} - {metric}
    assert set(tables) == {
        "paired_pooled",
        *(f"paired_by_{key}" for key in CELL),
        *(f"paired_pooled_{each}" for each in measures),
    }
    for name, table in tables.items():
        own = name.partition("paired_pooled_")[2]
        shown, judged, data = own or lead_of(metric), own or metric, as_read(table.data)
        slices = slices_of(table, export) if "_by_" in name else None
        for row in table.rows:
            cells = slices[row[0]] if slices else export.cells
            label, difference, interval, rate, rate_interval, *ties, pairs = row[table.label_columns - 1 :]
            method, unit = method_of(label), unit_of(table.header[table.label_columns])
            counts, most = [len(export.wins(cell, method, shown)) for cell in cells], REPLICATES * len(cells)
            found, lacks = export.pooled_difference(cells, method, shown), 0 < sum(counts) < most
            assert_shows(difference, found, unit, lacks)
            assert_interval(interval, found, unit)
            assert pairs == str(sum(counts))
            if any(counts):
                wins = export.pooled_wins(cells, method, judged)
                assert_shows(rate, [wins[0], np.nan], 0.01, lacks)
                assert_interval(rate_interval, wins, 0.01)
                if tied := export.pooled_ties(cells, method, judged):
                    assert_shows(*ties, [tied, np.nan], 0.01, lacks)
                chosen = (data["method"] == method) & (
                    not slices or data.iloc[:, 0].astype(str).str.removesuffix(".0") == row[0]
                )
                (stored,) = data[chosen].to_dict("records")
                expected = named(f"{shown}_diff", found) | named(
                    "win_rate" if judged == "mse" else f"{judged}_win_rate", wins
                )
                if judged == "mse":
                    expected |= named("mse_diff", export.pooled_difference(cells, method, "mse"))
                    expected |= {"cells": np.count_nonzero(counts), "replicates": sum(counts), "tie_rate": tied}
                    expected["lacks_replicates"] = lacks
                assert {column: stored[column] for column in expected} == close(expected)
        assert set(data["method"]) == set(ALIVE) - {REFERENCE}
        assert set(data["reference"]) == {REFERENCE}


@RANKINGS
def test_the_win_rates_of_table_and_figure(export, report, metric):
    table, cells = items(report(metric), Table)["win_rates"], export.cells
    having = [method for method in METHODS if any(len(export.own(cell, method, metric)) for cell in cells)]
    rates = {(a, b): export.pooled_wins(cells, b, metric, a)[0] for a in having for b in having if a != b}
    lacking = {method for method in having if export.lacks_any(cells, method, metric)}
    ties = {(a, b): export.pooled_ties(cells, b, metric, a) for a, b in rates}
    for label, *entries in table.rows:
        for other, entry in zip(table.header[1:], entries, strict=True):
            pair = method_of(label), method_of(other.removesuffix(", ties"))
            shares = ties if other.endswith(", ties") else rates
            assert_shows(entry, [shares.get(pair, np.nan), np.nan], 0.01, pair in rates and bool(lacking & set(pair)))
    assert as_read(table.data).dropna().set_index(["method", "against"])["win_rate"].to_dict() == close(rates)
    if len(having) > 2:
        (panel,) = read_back(report(metric).picture("win_rates")).panels
        drawn = {
            (method_of(panel.y.names[y]), method_of(panel.x.names[x])): [*map(int, re.findall(r"\d+", text)), 0][:2]
            for (x, y), text in panel.texts.items()
        }
        assert drawn == {pair: pytest.approx([100 * rates[pair], 100 * ties[pair]], abs=0.5001) for pair in rates}
        assert {method_of(name) for name in panel.y.names if "†" in name} == lacking


def test_the_counts_of_outcomes_and_messages(export, report):
    tables, fits = items(report("mse"), Table), pd.concat(export.rows.values())
    messages = as_read(tables["messages"].data).set_index(["method", "message"])["fits"]
    assert messages.to_dict() == fits.groupby(["method", "message"]).size().to_dict()
    for label, *counts in tables["quality"].rows:
        status = fits.loc[fits["method"] == method_of(label), "status"]
        assert counts[:3] == [
            str(sum(flags)) for flags in (status != "failed", status == "failed", status == "warning")
        ]


def cells_in(title, export):
    """Those that a panel's title describes."""
    said = set(title.split(", ")) - {"truth"}
    return [cell for cell in export.cells if said <= {cell[0], f"n = {cell[1]}", f"SNR {cell[2]:g}", cell[3]}]


def assert_points(values, bars, hollow, expected, lacking):
    assert np.ravel(values).tolist() == close([each[0] for each in expected])
    assert np.ravel(bars).tolist() == close([each[end] for end in (2, 3) for each in expected])
    assert np.ravel(hollow).tolist() == lacking


def assert_marked(chart):
    """A name has a dagger where any of its marks is hollow, and the figure says what that means."""
    series = [each for panel in chart.panels for each in panel.series]
    names = list(chart.legend) or chart.panels[0].y.names
    assert {name.removesuffix("†") for name in names} == {each.name for each in series}
    assert {name[:-1] for name in names if "†" in name} == {each.name for each in series if np.any(each.hollow)}
    assert ("†" in chart.notes) == any("†" in name for name in names)


def test_there_is_no_figure_but_those_checked_here(report):
    profiles = {"error_by_snr", "error_by_n", "error_by_noise", "error_by_slow_phi", "sigma", "coverage"}
    profiles.add("coverage_by_noise")
    others = {"error_by_option_width", "boxes", "accuracy_by_time", "paired", "win_rates", "bias_variance"}
    others.add("error_ratio")
    assert set(items(report("mse"), Picture)) == profiles | others | {"omega", "outside_by_level", "reconstructions"}


@RANKINGS
@pytest.mark.parametrize("name", ["error_by_snr", "error_by_n", "error_by_noise", "error_by_slow_phi", "sigma"])
def test_the_profiles(export, report, metric, name):
    assert_profile(
        export, read_back(report(metric).picture(name)), "sigma_ratio" if name == "sigma" else lead_of(metric)
    )


@pytest.mark.parametrize("name", ["coverage", "coverage_by_noise"])
def test_the_coverage(export, report, name):
    chart = read_back(report("mse").picture(name))
    assert_profile(export, chart, "coverage")
    assert [*chart.panels[0].x.guides, *chart.panels[0].y.guides] == [0.95]


def assert_profile(export, chart, measure):
    assert_marked(chart)
    assert sorted(cell for panel in chart.panels for cell in cells_in(panel.title, export)) == sorted(export.cells)
    for panel in chart.panels:
        cells, vertical = cells_in(panel.title, export), not panel.y.names
        assert len(cells) == 2
        assert {method_of(each.name) for each in panel.series} == {
            method for method in METHODS if any(len(export.own(cell, method, measure)) for cell in export.cells)
        }
        for series in panel.series:
            method, places = (
                method_of(series.name),
                series.x if vertical else [panel.y.names[round(y)] for y in series.y],
            )
            at = [
                next(cell for cell in cells if place in cell[1:] or f"slow phi={place}" == cell[3]) for place in places
            ]
            assert sorted(at) == sorted(cells)
            values, bars = (series.y, series.y_bars) if vertical else (series.x, series.x_bars)
            expected = [described(export.own(cell, method, measure)) for cell in at]
            assert_points(values, bars, series.hollow, expected, [export.lacks(cell, method, measure) for cell in at])


def test_the_ratios(export, report):
    """The interval is the delta method's, here from the covariance matrix of the paired errors."""
    chart = read_back(report("mse").picture("error_ratio"))
    assert_marked(chart)
    assert len(chart.panels) == len(export.cells) / 2
    for panel in chart.panels:
        cells = sorted(cells_in(panel.title, export), key=lambda cell: cell[2])
        for series in panel.series:
            expected, lacking = [], []
            for cell in cells:
                pairs = export.pairs(cell, REFERENCE, method_of(series.name), "mse")
                count = pairs.shape[1]
                means = pairs.mean(axis=1) if count else np.full(2, np.nan)
                gradient, ratio = np.array([-1, 1]) / means, means[1] / means[0]
                error = np.sqrt(max(gradient @ np.cov(pairs) @ gradient, 0) / count) if count > 1 else np.nan
                reach = np.exp(uneven.t_point(count - 1) * error)
                expected.append([ratio, error, ratio / reach, ratio * reach])
                lacking.append(0 < count < REPLICATES)
            assert series.y == close([each[0] for each in expected])
            ends = [each[end] for end in (2, 3) for each in expected]
            assert np.ravel(series.y_bars) == pytest.approx(ends, rel=1e-6, nan_ok=True)
            assert list(series.hollow) == lacking


def test_the_sweep(export, report):
    chart = read_back(report("mse").picture("error_by_option_width"))
    assert [name for name in chart.legend if "†" in name] == ["fragile (oracle)†"]
    assert len(chart.panels) == 4
    for panel in chart.panels:
        cells = cells_in(panel.title, export)
        *levels, curve = panel.series
        assert (curve.name, list(curve.x), len(cells)) == ("box", [3, 7], 4)
        expected = [export.pooled(cells, f"box width={width}", "nmse") for width in (3, 7)]
        assert_points(curve.y, curve.y_bars, curve.hollow, expected, [False, False])
        assert REFERENCE in [each.name for each in levels]
        for each in levels:
            assert list(each.y) == close([export.pooled(cells, method_of(each.name), "nmse")[0]] * 2)


@RANKINGS
def test_the_pooled_figures(export, report, metric):
    lead, chart = lead_of(metric), read_back(report(metric).picture("accuracy_by_time"))
    assert_marked(chart)
    cells = export.cells
    for series in chart.panels[0].series:
        method = method_of(series.name)
        lacks = export.lacks_any(cells, method, lead)
        assert_points(series.y, series.y_bars, series.hollow, [export.pooled(cells, method, lead)], [lacks])
        assert series.x == close([1000 * export.pooled(cells, method, "seconds")[0]])
    chart, cells = read_back(report(metric).picture("paired")), export.cells
    assert_marked(chart)
    for difference, wins, ties in zip(*(panel.series for panel in chart.panels), strict=True):
        method = method_of(chart.panels[0].y.names[round(difference.y[0])])
        lacks = [any(len(export.wins(cell, method, lead)) < REPLICATES for cell in cells)]
        assert_points(
            difference.x, difference.x_bars, difference.hollow, [export.pooled_difference(cells, method, lead)], lacks
        )
        assert_points(
            wins.x, wins.x_bars, wins.hollow, [100 * np.array(export.pooled_wins(cells, method, metric))], lacks
        )
        assert ties.x == close([100 * export.pooled_ties(cells, method, metric)])


@RANKINGS
def test_the_boxes(export, report, metric):
    chart = read_back(report(metric).picture("boxes"))
    assert_marked(chart)
    for panel in chart.panels:
        (cell,) = cells_in(panel.title, export)
        assert cell[2] == 1
        for series in panel.series:
            method = method_of(panel.y.names[round(series.y[0])])
            values, (low, high), (lower, upper) = export.own(cell, method, metric), series.x_bars, series.boxes
            expected = np.percentile(values, [2.5, 25, 50, 75, 97.5]) if values.size else [np.nan] * 5
            assert np.ravel([low, lower, series.x, upper, high]) == close(expected)
            assert list(series.hollow) == [export.lacks(cell, method, metric)]


def test_bias_and_variance_in_figure_and_table(export, report):
    summary = as_read(report("mse").page.data["summary.csv"]).set_index([*CELL, "method"]).to_dict("index")
    chart, table = read_back(report("mse").picture("bias_variance")), items(report("mse"), Table)["bias_variance"]
    assert_marked(chart)
    for panel in chart.panels:
        (cell,) = cells_in(panel.title, export)
        for series in panel.series:
            row = summary[*cell, method_of(series.name)]
            assert [*series.x, *series.y, *series.hollow] == [row["variance"], row["bias2"], row["kept"] < KEPT]
    for line in table.rows:
        row = summary[*cell_of(line), method_of(line[5])]
        for entry, value in zip(
            line[6:], (row["bias2"], row["variance"], row["bias2"] + row["variance"]), strict=False
        ):
            assert_shows(entry, [value, np.nan], unit_of(line[4]), row["kept"] < KEPT)


@pytest.mark.parametrize("field", ["omega", "outside_by_level"])
def test_the_figures_by_level(folder, export, report, field):
    """The export has no field by level, so these come from the records."""
    with Store(folder) as store:
        for panel in read_back(report("mse").picture(field)).panels:
            (cell,), (series,) = cells_in(panel.title, export), panel.series
            means = store.finished(0, export.cells.index(cell))[field].mean(axis=0)[: cell[1].bit_length() - 1]
            assert (list(series.x), series.y) == (list(range(means.size)), close(means))
            assert field == "omega" or means.mean() == close(export.own(cell, "WS-G", "support_outside").mean())


def test_the_reconstructions_have_the_median_error_and_their_bands(export, report):
    chart = read_back(report("mse").picture("reconstructions"))
    for column in range(2):
        top, observed, *panels = (panel for panel in chart.panels if panel.column == column)
        (cell,), truth = cells_in(top.title, export), top.series[0].y
        assert truth == close(hpcws.signal(*cell[:2]))
        kept = [method for method in ALIVE if min(export.values(cell, method, "mse"), default=99) <= KEPT]
        panels = [panel for panel in panels if not panel.title.endswith("left out")]
        assert sorted(method_of(panel.title) for panel in panels) == sorted(kept)
        for panel in panels:
            method, (backdrop, drawn) = method_of(panel.title), panel.series
            errors = {r: mse for r, mse in export.values(cell, method, "mse").items() if r <= KEPT}
            replicate = sorted(errors, key=errors.get)[(len(errors) - 1) // 2]
            assert (backdrop.y, np.mean((drawn.y - truth) ** 2)) == (close(truth), close(errors[replicate]))
            assert (drawn.band is not None) == (method in ("mine", "twin"))
            if drawn.band is not None:
                covered = np.mean((drawn.band[0] <= truth) & (truth <= drawn.band[1]))
                assert covered == export.values(cell, method, "coverage")[replicate]
            if method == REFERENCE:
                assert drawn.y == close(np.convolve(observed.series[0].y, np.ones(5) / 5, "same"))
