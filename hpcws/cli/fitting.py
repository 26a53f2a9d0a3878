"""The methods of `denoise`: their choice and options, their fits of one series, and the columns that those make."""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats, measured
from hpcws.core.errors import InputError, suggest
from hpcws.core.parts import BuiltIn
from hpcws.data.record import Record
from hpcws.methods.catalogue import METHODS, check_shape
from hpcws.methods.checks.messages import not_white
from hpcws.methods.checks.stretches import stretches_of
from hpcws.methods.checks.whiteness import survey
from hpcws.methods.denoising import DEFAULT_FOR_SERIES, denoise, needs_record_checks
from hpcws.methods.fit import Fit
from hpcws.study.jobfile import parse_value


def add_methods(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        action="append",
        default=[],
        metavar="NAME",
        help="default WS-G, TI-EB for what only it can do, or Patch-Wiener for images; takes several, with commas",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="OPTION=VALUE",
        help="an option for each method that has it (j0=1), or for one (WS-G.gamma=3); see `hpcws list`",
    )
    parser.add_argument("--bands", action="store_true", help="add TI-EB's pointwise 95 %% band to the table")
    parser.add_argument("--gaps", choices=["fill"], help="bridge missing samples and jumps in time, and mark them")


class Fitting:
    """What the arguments ask to be done to each series."""

    def __init__(self, arguments: Namespace) -> None:
        self._options = method_options(chosen_methods(arguments, DEFAULT_FOR_SERIES), arguments.set)
        self._bands = arguments.bands
        self._gaps = arguments.gaps

    @property
    def has_extra_columns(self) -> bool:
        """Whether it gives more than one estimate of a series."""
        return self._bands or len(self._options) > 1

    def stand_ins(self, record: Record) -> dict[str, Any]:
        """The columns that the fits will have, for checks before they are made. A short record is refused."""
        values = record.values
        size = measured(values).size
        fits = {}
        for name, options in self._options.items():
            check_shape(METHODS[name], METHODS[name].configure(options), (size,), name)
            band = values if name == "TI-EB" else None
            fits[name] = Fit(values, lower=band, upper=band, filled=np.isnan(values) if self._gaps else None)
        return self.columns(fits)

    def fits(self, record: Record, noise_sample: Floats | None) -> dict[str, Fit]:
        fits = {}
        for name, options in self._options.items():
            if name == "TI-EB" and noise_sample is not None:
                options = options | {"noise_sample": noise_sample}
            fits[name] = denoise(record.values, name, gaps=self._gaps, **options)
        _add_whiteness_warning(measured(record.values), fits)
        return fits

    def columns(self, fits: dict[str, Fit]) -> dict[str, Any]:
        columns = _estimate_columns(fits)
        if self._bands:
            columns |= _band_columns(fits)
        if self._gaps:
            columns["filled"] = next(iter(fits.values())).filled
        return columns


def chosen_methods(arguments: Namespace, default: str) -> list[BuiltIn]:
    """The methods that are named, or else the default, or TI-EB if a flag is given that only it understands."""
    tieb_flags = {
        "--noise-file": arguments.noise_file is not None,
        "--noise-span": arguments.noise_span is not None,
        "--bands": arguments.bands,
        "--set noise": any(setting.partition("=")[0].strip() == "noise" for setting in arguments.set),
    }
    flag = next((flag for flag, is_given in tieb_flags.items() if is_given), None)
    words = arguments.method or ["TI-EB" if flag else default]
    methods = [METHODS.find(name.strip()) for word in words for name in word.split(",")]
    if flag and METHODS["TI-EB"] not in methods:
        raise InputError(f"{flag} is for TI-EB alone. Add --method TI-EB.")
    return methods


def _add_whiteness_warning(values: Floats, fits: dict[str, Fit]) -> None:
    """Warn each fit that assumes white noise if the record's is not. `hpcws.denoise` leaves out this slow test."""
    assuming_white = [fit for name, fit in fits.items() if needs_record_checks(METHODS[name], fit)]
    if not assuming_white:
        return
    whiteness = survey(stretches_of(values).of(values))
    if whiteness and (warning := not_white(whiteness)):
        for fit in assuming_white:
            fit.warnings += (warning,)


def _estimate_columns(fits: dict[str, Fit]) -> dict[str, Any]:
    """`estimate` is the first method's. Where there are several methods, each also has `estimate_NAME`."""
    first = next(iter(fits.values()))
    columns = {"estimate": first.estimate}
    if len(fits) > 1:
        columns |= {f"estimate_{name}": fit.estimate for name, fit in fits.items()}
    return columns


def _band_columns(fits: dict[str, Fit]) -> dict[str, Any]:
    """`lower` and `upper` go with `estimate`, and `lower_NAME` and `upper_NAME` with `estimate_NAME`."""
    columns: dict[str, Any] = {}
    for position, (name, fit) in enumerate(fits.items()):
        if fit.lower is None:
            continue
        if position == 0:
            columns |= {"lower": fit.lower, "upper": fit.upper}
        if len(fits) > 1:
            columns |= {f"lower_{name}": fit.lower, f"upper_{name}": fit.upper}
    return columns


def method_options(methods: list[BuiltIn], settings: list[str]) -> dict[str, dict[str, Any]]:
    """The options of each method, by its name, from the settings of --set."""
    options: dict[str, dict[str, Any]] = {method.name: {} for method in methods}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        name, _, option = key.rpartition(".")
        if not equals or (name and METHODS.find(name) not in methods):
            raise InputError(
                f"--set {setting}: write OPTION=VALUE, or NAME.OPTION=VALUE for one of the chosen methods."
            )
        addressed = [METHODS.find(name)] if name else methods
        having_option = [method for method in addressed if option in method.option_fields]
        if not having_option:
            known = [field for method in addressed for field in method.option_fields]
            raise InputError(f"--set {setting}: unknown option '{option}'. {suggest(option, known)}")
        for method in having_option:
            options[method.name][option] = parse_value(value)
    for method in methods:
        method.configure(options[method.name])  # refuses a bad value before the file is read
    return options
