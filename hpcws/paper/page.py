"""The sections of the paper's page, and what they say about each difference from the paper."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hpcws.analysis.reading.selection import cells_where
from hpcws.paper import comparison, figures, tables
from hpcws.paper.seismic import recovery_items
from hpcws.paper.studies import LOW_SNR, PaperStudy
from hpcws.paper.tables import compared
from hpcws.report.elements.design import Design
from hpcws.report.figures.comparisons import paired_differences
from hpcws.report.figures.selection import FigureSelection
from hpcws.report.page import Item, Page, Section
from hpcws.report.typesetting.plain_text import as_text

_INTRODUCTION = (
    "Every study of Nilotpal Sanyal's Resolution-Adaptive Compact-Support Priors for Bayesian Wavelet Denoising, run "
    "again with new noise. Columns headed Paper are from its tables. Its seeds are unknown, so agreement is "
    "statistical. The standard errors are ours."
)
_DIFFERENCES = [
    "BAMS. The paper gives no hyperparameters for its variant. hpcws has the rule as Vidakovic and Ruggeri "
    "published it, which is more accurate than the paper's column and so takes some cells from WS-G.",
    "The quantile type. The paper's text defines β by the type 7 quantile, but its tables agree with type 8, which is "
    "the default here.",
    "Nearly identical fits. WS-G, WS-G constant and Semicircle-only differ in the fourth digit of the NMSE. Which of "
    "them wins a replicate or a cell depends on where the search for ω stops on a flat objective, so those counts and "
    "win rates do not carry over from one program to another.",
    "NLP. Its marginal likelihood has several maxima. hpcws climbs from two starts with exact gradients, and the "
    "paper's package searches one coordinate at a time, so some cells differ by more than noise.",
    "Quadrature. Outside the quadrature and seismic studies the integrals here are accurate, not those of q = 128.",
]
_ONE_SAMPLE = (
    "WS-G minus the competitor at n = 1024 and SNR 0.2. As in the paper, the four signals are pooled as one sample, "
    "which counts their differences as noise; each study's own report treats them as strata."
)


def theory_section() -> Section:
    return Section("Theory", [figures.slab_densities(), figures.shrinkage_curves(), tables.endpoint_checks()])


def paper_page(studies: dict[str, PaperStudy], theory: Section, record: list[Item]) -> tuple[Page, list[str]]:
    """The page, and the summary of it for the terminal. `theory` and `record` are the parts that need no study."""
    summary = {name: study.summary for name, study in studies.items()}
    components = studies["components"]
    cellwise = {
        "Gaussian errors": comparison.cellwise(summary["primary"], "gaussian_mse", "mse"),
        "Extra SNRs": comparison.cellwise(summary["primary"], "extended_snr_nmse", "nmse"),
        "Laplace errors": comparison.cellwise(summary["laplace"], "laplace_mse", "mse"),
    }
    ablation = comparison.ablation(components.results, components.summary, components.fits)
    claims = tables.claims(summary["primary"], ablation)
    verdict = _verdict(cellwise)
    sections = [
        Section("Summary", [verdict, claims, figures.z_scores(cellwise), tables.agreement(cellwise)]),
        Section("What differs, and why", _DIFFERENCES),
        _gaussian(studies["primary"], cellwise),
        _laplace(studies["laplace"], cellwise["Laplace errors"]),
        _components(components, ablation),
        _sensitivity(studies["hyperparameters"], studies["basis"]),
        _quadrature(studies["quadrature"].fits),
        theory,
        Section("Seismic record", [*recovery_items(studies["seismic"]), *record], _links("seismic")),
        Section("Quality control", [compared(comparison.fit_counts(summary), "fit_counts", "Outcomes of the fits")]),
    ]
    replicates = int(summary["primary"]["replicates"].max())
    alerts = [] if replicates == comparison.PAPER_REPLICATES else [f"Replicates: {replicates}; the paper has 100."]
    return Page("The paper, reproduced", _INTRODUCTION, sections, alerts), [as_text(claims), verdict]


def _verdict(cellwise: dict[str, pd.DataFrame]) -> str:
    rows = pd.concat(cellwise.values())
    if rows["z"].isna().all():
        return "One replicate gives no standard errors, so agreement with the paper cannot be judged."
    close = rows.loc[rows["method"] != "BAMS", "z"].abs() <= comparison.Z_LIMIT
    return (
        f"BAMS aside, {close.sum()} of {close.size} cell means ({100 * close.mean():.1f} %) lie within "
        f"{comparison.Z_LIMIT} standard errors of the paper's."
    )


def _links(*studies: str) -> dict[str, str]:
    return {f"Full report of the {study} study": f"{study}/report/index.html" for study in studies}


def _gaussian(study: PaperStudy, cellwise: dict[str, pd.DataFrame]) -> Section:
    items: list[Item] = [
        _overall_table(study, "gaussian_overall"),
        study.picture("error_by_snr"),
        study.picture("error_ratio"),
        compared(cellwise["Gaussian errors"], "gaussian_mse", "Mean MSE by cell", folded=True),
        compared(cellwise["Extra SNRs"], "extended_snr", "Mean NMSE at the extra SNRs", folded=True),
        _paired_table(study, "gaussian_paired"),
        _paired_figure(study),
        study.picture("boxes"),
        study.picture("sigma"),
    ]
    return Section("Gaussian errors", items, _links("primary"))


def _laplace(study: PaperStudy, cellwise: pd.DataFrame) -> Section:
    items: list[Item] = [
        _overall_table(study, "laplace_overall"),
        study.picture("error_by_snr", "laplace_error"),
        compared(cellwise, "laplace_mse", "Mean MSE by cell", folded=True),
        _paired_table(study, "laplace_paired"),
    ]
    return Section("Laplace errors", items, _links("laplace"))


def _overall_table(study: PaperStudy, name: str) -> Item:
    return compared(comparison.overall(study.results, name), name, "Averages over the 36 cells")


def _paired_table(study: PaperStudy, name: str) -> Item:
    return compared(comparison.paired(study.fits, name), name, "Paired differences", _ONE_SAMPLE, folded=True)


def _paired_figure(study: PaperStudy) -> Item:
    results = study.results
    low_snr = np.isin(results.selection.cells, cells_where(results.plan, LOW_SNR))
    picture = paired_differences(FigureSelection(Design(results)), low_snr)
    return picture and replace(picture, title=f"{picture.title} at n = 1024 and SNR 0.2")


def _components(study: PaperStudy, ablation: pd.DataFrame) -> Section:
    by_cell = comparison.beside(study.summary, "component_nmse", ["signal", "n", "snr", "method"], ["nmse"])
    caption = "Over the 36 cells. Differences are WS-G minus the method, pooled as one sample as in the paper."
    items: list[Item] = [
        compared(ablation, "ablation", "Ablation", caption),
        compared(by_cell, "component_nmse", "Mean NMSE by cell", folded=True),
        study.picture("omega"),
    ]
    return Section("Components", items, _links("components"))


def _sensitivity(hyperparameters: PaperStudy, basis: PaperStudy) -> Section:
    changes = comparison.hyperparameters(hyperparameters.results)
    bases = comparison.basis(basis.results)
    support = comparison.support(hyperparameters.summary)
    caption = "WS-G over the 12 cells at n = 1024; the change is from its defaults."
    support_caption = "The paper prints no standard errors; z takes ours for both."
    items: list[Item] = [
        compared(changes, "hyperparameters", "Hyperparameters", caption),
        figures.sensitivity(changes),
        compared(bases, "basis", "Wavelet and coarsest level", f"{caption} Least-asymmetric is sym10."),
        compared(support, "support", "Support exceedance", support_caption),
        figures.support(support),
    ]
    return Section("Sensitivity", items, _links("hyperparameters", "basis"))


def _quadrature(fits: pd.DataFrame) -> Section:
    rows = comparison.quadrature(fits)
    limits = comparison.TOLERANCES.values()
    text = (
        "The paper selects q = 128 by tolerances that it does not state. Ours are {:g} for the relative change of the "
        "MSE, {:g} for the reconstruction's RMSE over the signal's SD, and {:g} for the component means' RMSE over σ. "
        "They hold from q = {} on. The paper does not say how it scales its NRMSE, so compare orders of magnitude. "
        "Under the Laplace likelihood our rule is split at the likelihood's kink and converges at once. The paper's "
        "errors fall about as the square of q, as those of a rule without that split do."
    ).format(*limits, comparison.least_stable_order(rows))
    table = compared(rows, "quadrature", "Distance from q = 128", "95th percentiles over all fits.")
    return Section("Quadrature", [text, table, figures.quadrature(rows)], _links("quadrature"))
