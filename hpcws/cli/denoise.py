"""`hpcws denoise`, which fits methods to the chosen series or the image in each file, and writes their estimates."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from hpcws.cli.arguments import add_file_choice, file_choice
from hpcws.cli.fitting import Fitting, add_methods
from hpcws.cli.image_fitting import ImageFitting
from hpcws.cli.noise_sample import NoiseSamples, add_noise_sample
from hpcws.cli.outputs import Output, add_output, outputs_of
from hpcws.cli.overwriting import Guard
from hpcws.cli.plots import plot_path, save_fits_plot
from hpcws.core.errors import InputError, located, notify, silence, with_remedy
from hpcws.core.files import check_writable
from hpcws.data.gaps import gaps_in_words
from hpcws.data.images import is_image
from hpcws.data.reading import read_records
from hpcws.data.writers.denoised import Denoised, name_among, series_names
from hpcws.methods.fit import Fit
from hpcws.report.tables.record import diagnostics_table
from hpcws.report.typesetting.plain_text import as_text

_REMEDIES = (
    "On the command line these remedies are --method TI-EB, --noise-span A:B or --noise-file FILE for a noise sample, "
    "--set noise=KIND, --set outliers=keep and --set sigma=SD."
)
_OUT_OF_MEMORY = "there is too little memory to denoise it. Choose fewer series, split it, or allow more memory."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="in one of `hpcws list formats`; - for standard input")
    add_methods(parser)
    add_output(parser)
    parser.add_argument(
        "--plot",
        nargs="?",
        const="denoised.png",
        type=plot_path,
        metavar="FILE",
        help="draw the fits and their spectra; several series each get a file, named after them",
    )
    add_noise_sample(parser)
    add_file_choice(parser, takes_several=True)


def run(arguments: Namespace) -> int:
    outputs, folder = outputs_of(arguments)
    command = _Command(arguments, outputs, names_files=folder is not None)
    if not folder:
        command.denoise_file(outputs[0])
        return 0
    folder.mkdir(parents=True, exist_ok=True)
    failed = [str(output.source) for output in outputs if not _is_done(command, output)]
    if failed:
        raise InputError(f"{len(failed)} of {len(outputs)} files were not denoised: {', '.join(failed)}")
    return 0


def _is_done(command: "_Command", output: Output) -> bool:
    """Denoise one file of several. Its failure is told, and does not stop the others."""
    try:
        command.denoise_file(output)
    except InputError as error:
        cause = str(error).removeprefix(f"{output.source}: ")
    except OSError as error:
        cause = with_remedy(error)
    else:
        notify(f"wrote {output.path}")
        return True
    notify(f"error: {output.source}: {cause}")
    return False


class _Command:
    """What is the same for all files of one command."""

    def __init__(self, arguments: Namespace, outputs: list[Output], names_files: bool) -> None:
        inputs = [output.source or Path("/dev/stdin") for output in outputs]
        self._guard = Guard([*inputs, arguments.noise_file] if arguments.noise_file else inputs)
        for output in outputs:
            if output.path:
                self._guard.claim(output.path, str(output.source) if names_files else "-o")
        if any(map(is_image, inputs)):
            self._image_fitting = ImageFitting(arguments)
        if not all(map(is_image, inputs)):
            self._fitting = Fitting(arguments)
            self._choice = replace(file_choice(arguments), gaps=arguments.gaps)
            self._noise_samples = NoiseSamples(arguments, self._choice)
        self._names_files = names_files

    def denoise_file(self, output: Output) -> None:
        try:
            if output.source and is_image(output.source):
                self._claim_plots([output.plot] if output.plot else [])
                self._image_fitting.denoise_file(output)
            else:
                self._denoise_record(output)
        except MemoryError as error:
            raise InputError(f"{output.source or 'standard input'}: {_OUT_OF_MEMORY}") from error

    def _claim_plots(self, plots: list[Path]) -> None:
        for plot in plots:
            self._guard.claim(plot, "--plot")
            check_writable(plot)

    def _denoise_record(self, output: Output) -> None:
        """All that can be refused is refused before the first fit."""
        output.check_format(self._fitting.has_extra_columns)
        series = self._read(output.source)
        samples = self._noise_samples.of(series)
        output.check_fits(series)
        plots = output.plots([each.name for each in series])
        self._claim_plots(plots)

        tables, warnings = [], []
        for index, each in enumerate(series):
            with located(name_among(each, series)):
                fits = self._fitting.fits(each.record, samples[index])
            series[index] = each._replace(columns=self._fitting.columns(fits))
            if plots:
                save_fits_plot(plots[index], each.record, fits)
            title = output.source.name if output.source else "standard input"
            tables.append(as_text(diagnostics_table(each.record, fits, "", title)))
            warnings += _warnings(fits, self._subject(output, each, series))
        try:
            output.write(series)
        finally:  # also when the CSV goes to `head`
            _print_tables(tables, output)
            _print_warnings(warnings)

    def _read(self, source: Path | None) -> list[Denoised]:
        """The chosen series, with columns that stand in for those of their fits."""
        records = read_records(source, self._choice)
        series = [Denoised(name, record, {}) for name, record in zip(series_names(records), records, strict=True)]
        for index, each in enumerate(series):
            name = name_among(each, series)
            with located(name):
                series[index] = each._replace(columns=self._fitting.stand_ins(each.record))
            if gaps := gaps_in_words(each.record):
                notify(": ".join(filter(None, (str(source or "standard input"), name, gaps))))
        return series

    def _subject(self, output: Output, one: Denoised, series: list[Denoised]) -> list[str]:
        """What a warning must name, besides its methods."""
        names = [str(output.source) if self._names_files else "", name_among(one, series)]
        return [name for name in names if name]


def _warnings(fits: dict[str, Fit], subject: list[str]) -> list[tuple[str, str]]:
    """Each warning once, after all that it is about."""
    names_by_warning: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for warning in fit.warnings:
            names_by_warning.setdefault(warning, []).append(name)
    return [(": ".join([*subject, ", ".join(names)]), warning) for warning, names in names_by_warning.items()]


def _print_tables(tables: list[str], output: Output) -> None:
    stream = sys.stdout if output.path else sys.stderr
    try:
        print("\n".join(tables), end="", file=stream, flush=True)
    except BrokenPipeError:  # that nobody reads the tables is no reason to leave files undone
        silence(stream)


def _print_warnings(warnings: list[tuple[str, str]]) -> None:
    for subject, warning in warnings:
        notify(f"warning: {subject}: {warning}")
    if any(option in warning for _, warning in warnings for option in ("sigma", "noise =", "outliers =")):
        notify(_REMEDIES)
