"""The Matplotlib settings that figures are drawn with: the default sheet, then the user's own, then a chosen style."""

import os
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.font_manager import FontProperties, findfont

from hpcws.core.errors import InputError, notify
from hpcws.report.elements.page_size import PageSize

Settings = dict[Any, Any]
_DEFAULT_SHEET = Path(__file__).with_name("default.mplstyle")
_FALLBACK_FONT = "DejaVu Sans"  # for the symbols that other fonts lack, such as σ and †
# A figure must keep its width, its layout and its formulas.
_FIXED = {
    "savefig.bbox": "standard",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "text.parse_math": True,
}
# These are about the session, not about looks. Even reading "backend" would choose one.
_NOT_STYLE = ("backend", "interactive", "toolbar", "webagg", "timezone", "savefig.directory")


@dataclass(frozen=True)
class Style:
    """The size of the page, and the settings that differ from Matplotlib's defaults.

    is_default: whether the user has changed none of them.
    """

    page: PageSize
    settings: Settings
    is_default: bool

    def applied(self, to_file: bool = True) -> AbstractContextManager[None]:
        """A context in which these are Matplotlib's settings.

        `to_file=False` leaves out how fonts are embedded, which must not change within a file that another has opened.
        """
        return matplotlib.rc_context(
            {key: value for key, value in self.settings.items() if to_file or not key.endswith(".fonttype")}
        )


def load_style(page: PageSize, sheet: str | os.PathLike[str] | None = None) -> Style:
    """The style for this page. `sheet` is the path or the name of a Matplotlib style sheet."""
    chosen = _users_settings()
    if sheet is not None:
        chosen |= _sheet(str(sheet))
    settings = _read(_DEFAULT_SHEET) | chosen | _FIXED
    settings["ps.fonttype"] = settings["pdf.fonttype"]  # Matplotlib 3.11 reads both for a PDF, and fails if they differ
    return Style(page, settings | _installed_fonts(settings), is_default=not chosen)


def _users_settings() -> Settings:
    """What a matplotlibrc sets, and what the caller has changed since."""
    now = matplotlib.rcParams
    defaults = matplotlib.rcParamsDefault
    keys = [key for key in now if not key.startswith(_NOT_STYLE)]
    rc_file = Path(matplotlib.matplotlib_fname())
    written: Settings = {}
    if not rc_file.is_relative_to(matplotlib.get_data_path()):
        written = matplotlib.rc_params_from_file(rc_file, use_default_template=False)
    return {key: now[key] for key in keys if key in written or now[key] != defaults[key]}


def _sheet(name: str) -> Settings:
    path = Path(name).expanduser()
    if os.path.isfile(path):
        return _read(path)
    if name == "default":
        return {}
    if name in matplotlib.style.library:
        return _without_session_settings(matplotlib.style.library[name])
    names = ", ".join(each for each in matplotlib.style.available if not each.startswith("_"))
    raise InputError(f"the style '{name}' is neither a file nor a known name. Give a style sheet, or one of: {names}.")


def _read(path: Path) -> Settings:
    """The settings in a style sheet.

    A line that Matplotlib cannot use is refused. Matplotlib would skip it, and the user might notice only in print.
    """
    try:
        lines = path.read_text(encoding="utf-8").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"the style {path} cannot be read as text ({error}). Give a .mplstyle file.") from None
    for number, line in enumerate(lines, 1):
        key, colon, _ = line.partition("#")[0].partition(":")
        if key.strip() and not (colon and key.strip() in matplotlib.rcParams):
            raise InputError(
                f"{path}, line {number}: '{key.strip()[:60]}' is not a setting of Matplotlib. "
                "Write lines such as 'font.size: 9', with the keys of matplotlib.rcParams."
            )
    try:
        return _without_session_settings(
            matplotlib.rc_params_from_file(path, fail_on_error=True, use_default_template=False)
        )
    except ValueError as error:
        raise InputError(f"the style {path} has a bad value. {str(error).rstrip('.')}. Mend that line.") from None


def _without_session_settings(settings: Any) -> Settings:
    return {key: settings[key] for key in settings if not key.startswith(_NOT_STYLE)}


def _installed_fonts(settings: Settings) -> Settings:
    """Leaves out the fonts that are missing, with one warning where Matplotlib would give one for each text."""
    with matplotlib.rc_context(settings):
        if matplotlib.rcParams["text.usetex"]:
            return {}
        found: dict[str, str] = {}
        for family in [*matplotlib.rcParams["font.family"], _FALLBACK_FONT]:
            try:
                found.setdefault(findfont(FontProperties(family=[family]), fallback_to_default=False), family)
            except ValueError:
                wanted = ", ".join(settings.get(f"font.{family}", [family]))
                notify(f"warning: the style's font {wanted} is not installed, so another takes its place")
    return {"font.family": list(found.values())}
