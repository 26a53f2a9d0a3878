"""`hpcws denoise`, which fits methods to one record and writes their estimates as CSV."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from hpcws.cli.arguments import add_file_choice, file_choice, refuse_overwriting
from hpcws.cli.noise_sample import add_noise_sample, noise_sample
from hpcws.cli.plots import plot_path, save_fits_plot
from hpcws.core.errors import InputError, notify, suggest
from hpcws.core.files import is_standard_output, text_output
from hpcws.core.parts import BuiltIn
from hpcws.data.reading import read_record
from hpcws.data.record import Record
from hpcws.methods.catalogue import METHODS
from hpcws.methods.checks.messages import not_white
from hpcws.methods.checks.stretches import stretches_of
from hpcws.methods.checks.whiteness import survey
from hpcws.methods.denoising import denoise, needs_record_checks
from hpcws.methods.fit import Fit
from hpcws.report.tables.record import diagnostics_table
from hpcws.report.typesetting.csvfile import write_csv
from hpcws.report.typesetting.plain_text import as_text
from hpcws.study.jobfile import parse_value

_REMEDIES = (
    "On the command line these remedies are --method TI-EB, --noise-span A:B or --noise-file FILE for a noise sample, "
    "--set noise=KIND and --set sigma=SD."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a file in one of `hpcws list formats`; - for standard input")
    parser.add_argument(
        "--method",
        action="append",
        default=[],
        metavar="NAME",
        help="default WS-G, or TI-EB for what only it can do; repeat it, or list names with commas",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="OPTION=VALUE",
        help="an option for each method that has it (j0=1), or for one (WS-G.gamma=3); see `hpcws list`",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the CSV here, not to standard output")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="denoised.png",
        type=plot_path,
        metavar="FILE",
        help="draw the fits and their spectra",
    )
    parser.add_argument("--bands", action="store_true", help="add TI-EB's pointwise 95 %% band to the CSV")
    add_noise_sample(parser)
    add_file_choice(parser)


def run(arguments: Namespace) -> int:
    path = None if arguments.file == "-" else Path(arguments.file)
    _check_outputs(arguments, path)
    options = _options(_methods(arguments), arguments.set)
    choice = file_choice(arguments)
    record = read_record(path, choice)
    sample = noise_sample(arguments, record, choice)
    if sample is not None:
        options["TI-EB"]["noise_sample"] = sample
    fits = {name: denoise(record.values, name, **settings) for name, settings in options.items()}
    _add_whiteness_warning(record, fits)

    columns = {"time": record.times(), "observed": record.values, **_estimate_columns(fits)}
    if arguments.bands:
        columns |= _band_columns(fits)
    if arguments.plot:
        save_fits_plot(arguments.plot, record, fits)
    try:
        with text_output(arguments.output) as stream:
            write_csv(columns, stream)
    finally:  # also when the CSV goes to `head`
        table = diagnostics_table(record, fits, "", path.name if path else "standard input")
        table_stream = sys.stderr if is_standard_output(arguments.output) else sys.stdout
        print(as_text(table), end="", file=table_stream, flush=True)
        _print_warnings(fits)
    return 0


def _check_outputs(arguments: Namespace, path: Path | None) -> None:
    """Refuse an output that would overwrite an input, or the other output."""
    for output in (arguments.output, arguments.plot):
        refuse_overwriting(output, path or Path("/dev/stdin"))
        if arguments.noise_file:
            refuse_overwriting(output, arguments.noise_file)
    if arguments.plot and arguments.output and arguments.plot.resolve() == arguments.output.resolve():
        raise InputError("-o and --plot name the same file. Choose two names.")


def _methods(arguments: Namespace) -> list[BuiltIn]:
    """The chosen methods. The default is WS-G, or TI-EB if a flag is given that only it understands."""
    tieb_flags = {
        "--noise-file": arguments.noise_file is not None,
        "--noise-span": arguments.noise_span is not None,
        "--bands": arguments.bands,
        "--set noise": any(setting.partition("=")[0].strip() == "noise" for setting in arguments.set),
    }
    flag = next((flag for flag, is_given in tieb_flags.items() if is_given), None)
    words = arguments.method or ["TI-EB" if flag else "WS-G"]
    methods = [METHODS.find(name.strip()) for word in words for name in word.split(",")]
    if flag and METHODS["TI-EB"] not in methods:
        raise InputError(f"{flag} is for TI-EB alone. Add --method TI-EB.")
    return methods


def _add_whiteness_warning(record: Record, fits: dict[str, Fit]) -> None:
    """Warn each fit that assumes white noise if the record's is not. `hpcws.denoise` leaves out this slow test."""
    assuming_white = [fit for name, fit in fits.items() if needs_record_checks(METHODS[name], fit)]
    if not assuming_white:
        return
    whiteness = survey(stretches_of(record.values).of(record.values))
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


def _print_warnings(fits: dict[str, Fit]) -> None:
    """Print each warning once, with all the methods that it is about."""
    names_by_warning: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for warning in fit.warnings:
            names_by_warning.setdefault(warning, []).append(name)
    for warning, names in names_by_warning.items():
        notify(f"warning: {', '.join(names)}: {warning}")
    if any("sigma" in warning or "noise =" in warning for warning in names_by_warning):
        notify(_REMEDIES)


def _options(methods: list[BuiltIn], settings: list[str]) -> dict[str, dict[str, Any]]:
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
