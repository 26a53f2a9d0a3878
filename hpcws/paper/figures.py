"""The figures that belong to the paper's studies alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hpcws import theory
from hpcws.paper.comparison import TOLERANCES, Z_LIMIT
from hpcws.report.elements.chart import Axis, Chart, Look, Panel, Picture, Series
from hpcws.report.elements.looks import BLUE, DARK_GREY, DASHED, DOTTED, GREY, ORANGE, Looks
from hpcws.report.figures.sweep_axes import METHOD_OPTIONS
from hpcws.study.parts import MethodSpec

_BETA = 3.0
# The weight ω and the look of each slab.
_SLABS = {
    "Wendland, ω = 1": (1.0, Look(BLUE, dashes=DASHED, width=1.2)),
    "Mixture, ω = 0.5": (0.5, Look(width=1.2)),
    "Semicircle, ω = 0": (0.0, Look(ORANGE, dashes=DOTTED, width=1.5)),
}
_SLAB_LEGEND = [(label, look) for label, (_, look) in _SLABS.items()]


def _look(method: str) -> Look:
    """The look that a method has in the reports of the paper's studies."""
    spec = MethodSpec(name=method)
    return Looks([spec], reference="WS-G").of(spec)


_OURS = replace(_look("WS-G"), width=1, size=1)
_PAPER = Look(DARK_GREY, "x", DOTTED, size=1.5)
_OURS_AND_PAPER = [("Ours", _OURS), ("Paper", _PAPER)]


def slab_densities() -> Picture:
    theta = np.linspace(-1.15, 1.15, 921)
    wendland = theory.wendland_density(theta)
    semicircle = theory.semicircle_density(theta)
    series = [
        Series(label, theta, omega * wendland + (1 - omega) * semicircle, look)
        for label, (omega, look) in _SLABS.items()
    ]
    chart = Chart([[Panel("", series, Axis("θ / β"), Axis("Density"))]], _SLAB_LEGEND, height=12)
    return Picture("slabs", "The slab densities", "Both vanish outside [−β, β].", chart)


def shrinkage_curves() -> Picture:
    """The rule, its bias and its risk in three rows, with a column for each likelihood."""
    d = np.linspace(-7, 7, 281)
    theta = np.linspace(-_BETA, _BETA, 61)
    rule_axes = Axis("d"), Axis("Posterior mean")
    bias_axes = Axis("θ"), Axis("Bias")
    risk_axes = Axis("θ"), Axis("Risk")
    columns = []
    for kind in ("Gaussian", "Laplace"):
        rules = [Series("identity", [-_BETA, _BETA], [-_BETA, _BETA], Look(GREY))]
        biases = []
        risks = []
        for label, (omega, look) in _SLABS.items():
            rule = theory.shrinkage(d, pi=0.5, omega=omega, beta=_BETA, likelihood=kind.lower())
            errors = theory.risk(theta, pi=0.5, omega=omega, beta=_BETA, likelihood=kind.lower())
            rules.append(Series(label, d, rule.mean, look))
            biases.append(Series(label, theta, errors.bias, look))
            risks.append(Series(label, theta, errors.risk, look))
        title = f"{kind} likelihood"
        columns.append(
            [Panel(title, rules, *rule_axes), Panel(title, biases, *bias_axes), Panel(title, risks, *risk_axes)]
        )
    chart = Chart(list(zip(*columns, strict=True)), _SLAB_LEGEND, height=9)
    caption = f"The posterior mean, and its bias and risk under Gaussian noise, for π = 0.5, β = {_BETA:g} and σ = 1."
    return Picture("shrinkage", "Shrinkage curves", caption, chart)


def z_scores(comparisons: dict[str, pd.DataFrame]) -> Picture:
    methods = [name for name in next(iter(comparisons.values()))["method"].unique() if name != "BAMS"]
    x = Axis("z", guides=(-Z_LIMIT, Z_LIMIT))
    y = Axis(names=methods)
    panels = []
    for title, rows in comparisons.items():
        series = []
        for place, method in enumerate(methods):
            z = rows["z"].to_numpy()[rows["method"] == method]
            dot = Look(_look(method).colour, "o", width=0, size=0.5)
            series.append(Series(method, z, place + np.linspace(-0.25, 0.25, z.size), dot))
        panels.append(Panel(title, series, x, y))
    caption = (
        f"A dot for each cell; the dashed lines are at ±{Z_LIMIT}. BAMS, which is another estimator here, is left out."
    )
    return Picture("z_scores", "Our cell means against the paper's", caption, Chart([panels], height=1.7))


def _ours_and_papers(rows: pd.DataFrame, key: str) -> list[Series]:
    """Our values, with bars of two standard errors each way, and the paper's, against the column `key`."""
    x = rows[key].to_numpy()
    ours = rows["ours"].to_numpy()
    reach = 2 * rows["mcse"].to_numpy()
    return [
        Series("Ours", x, ours, _OURS, y_bars=(ours - reach, ours + reach)),
        Series("Paper", x, rows["paper"].to_numpy(), _PAPER),
    ]


def sensitivity(rows: pd.DataFrame) -> Picture:
    y = Axis("Mean NMSE of WS-G")
    panels = []
    for parameter in ("gamma", "kappa", "ell"):
        line = rows[(rows["parameter"] == parameter) & (rows["quantity"] == "nmse")]
        x = Axis(METHOD_OPTIONS[parameter], ticks=line["value"].tolist())
        panels.append(Panel("", _ours_and_papers(line, "value"), x, y))
    caption = "Over the 12 cells at n = 1024. Bars span two standard errors each way; the points share their noise."
    chart = Chart([panels], _OURS_AND_PAPER)
    return Picture("sensitivity", "Sensitivity to the fixed hyperparameters", caption, chart)


def support(rows: pd.DataFrame) -> Picture:
    rows = rows[rows["quantity"] == "outside_coefficients_pct"]
    x = Axis("SNR", log=True, ticks=rows["snr"].unique().tolist())
    y = Axis("Outside, %")
    panels = [
        Panel(str(signal), _ours_and_papers(line, "snr"), x, y) for signal, line in rows.groupby("signal", sort=False)
    ]
    caption = "WS-G at n = 1024, averaged over levels. Bars span two standard errors each way."
    chart = Chart([panels], _OURS_AND_PAPER, height=8)
    return Picture("support", "True coefficients beyond the support", caption, chart)


def quadrature(rows: pd.DataFrame) -> Picture:
    titles = ("Relative MSE change", "Reconstruction NRMSE", "Component RMSE/σ")
    rows = rows[rows["q"] < rows["q"].max()]  # distances are from the largest q
    panels = []
    legend = {}
    x = Axis(METHOD_OPTIONS["quadrature"], ticks=rows["q"].unique().tolist())
    methods = {"gaussian": ("WS-G", _OURS), "laplace": ("WS-L", replace(_look("WS-L"), dashes=()))}
    for title, (quantity, tolerance) in zip(titles, TOLERANCES.items(), strict=True):
        series = []
        for likelihood, (name, look) in methods.items():
            line = rows[(rows["quantity"] == quantity) & (rows["likelihood"] == likelihood)]
            papers = replace(look, dashes=_PAPER.dashes, hollow=True)
            for label, column, each in ((name, "ours", look), (f"{name}, paper", "paper", papers)):
                legend[label] = each
                positive = line[column].where(line[column] > 0)  # for the log scale
                series.append(Series(label, line["q"].to_numpy(), positive.to_numpy(), each))
        panels.append(Panel(title, series, x, Axis("95th percentile", log=True, guides=[tolerance])))
    caption = "95th percentiles of the distance from q = 128. The dashed lines are our tolerances."
    return Picture("quadrature", "Convergence of the fixed quadrature", caption, Chart([panels], list(legend.items())))
