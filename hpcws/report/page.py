"""One self-contained HTML page, with each of its tables and figures beside it as files."""

import base64
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from hpcws.core.files import replacing, text_output
from hpcws.core.version import __version__
from hpcws.report.elements.chart import Picture
from hpcws.report.elements.labels import as_source
from hpcws.report.elements.table import Table
from hpcws.report.plotting.files import Plotter
from hpcws.report.typesetting.csvfile import write_csv
from hpcws.report.typesetting.html import MOST_ROWS, as_html, as_inline_html
from hpcws.report.typesetting.latex import as_latex
from hpcws.report.typesetting.plain_text import as_markdown

_MANIFEST = ".written"
_REM_PER_INCH = 8  # at which the text of a figure is as large as that of a table


Item = str | Table | Picture | None


@dataclass(frozen=True)
class Section:
    """items: paragraphs, tables and pictures; None is skipped. links: from a label to a relative address."""

    title: str
    items: Sequence[Item]
    links: dict[str, str] = field(default_factory=dict)

    @property
    def is_filled(self) -> bool:
        return any(self.items)


@dataclass(frozen=True)
class Page:
    """alerts: what the reader must know first. data: CSV files to put next to the page, by name."""

    title: str
    lead: str
    sections: Sequence[Section]
    alerts: Sequence[str] = ()
    data: dict[str, Any] = field(default_factory=dict)

    @property
    def items(self) -> list[Item]:
        return [item for section in self.sections for item in section.items if item]


class _Folder:
    """Remembers what was written, so that files of an earlier report do not linger and mislead."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._written: list[str] = []

    def _place(self, name: str) -> Path:
        self._written.append(name)
        (self._root / name).parent.mkdir(parents=True, exist_ok=True)
        return self._root / name

    def write(self, name: str, content: bytes) -> None:
        with replacing(self._place(name)) as partial:
            partial.write_bytes(content)

    def write_csv(self, name: str, columns: Any) -> None:
        with text_output(self._place(name)) as stream:
            write_csv(columns, stream)

    def tidy(self) -> None:
        manifest = self._root / _MANIFEST
        for name in set(manifest.read_text().split() if manifest.exists() else ()) - set(self._written):
            if re.fullmatch(r"(tables|figures)/\w+\.\w+", name):
                (self._root / name).unlink(missing_ok=True)
        self.write(_MANIFEST, "\n".join(self._written).encode())


def _prose(text: str) -> Markup:
    marked = re.sub(r"`(hpcws [^`]*|replicates)`", r"<code>\1</code>", str(as_inline_html(text)))
    return Markup(re.sub(r"See Messages\.$", 'See <a href="#table-messages">Messages</a>.', marked))


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("hpcws.report", "."), autoescape=True, trim_blocks=True, undefined=StrictUndefined
    )
    environment.tests |= {
        "table": lambda item: isinstance(item, Table),
        "picture": lambda item: isinstance(item, Picture),
    }
    environment.filters |= {"prose": _prose, "html": as_html, "source": as_source}
    return environment.get_template("page.j2")


def with_file_names(page: Page) -> Page:
    """A name may hold a user's words. Here it becomes one that any system and LaTeX take, and that no other has."""
    taken: set[tuple[type, str]] = set()

    def renamed(item: Item) -> Item:
        if not isinstance(item, Table | Picture):
            return item
        stem = re.sub(r"\W+", "_", item.name, flags=re.ASCII)[:80]
        names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(name for name in names if (type(item), name.lower()) not in taken)
        taken.add((type(item), name.lower()))
        return replace(item, name=name)

    return replace(page, sections=[replace(each, items=list(map(renamed, each.items))) for each in page.sections])


def part_name(name: str, number: int) -> str:
    """The name of one of the files that a figure is split over, which count from 1."""
    return name if number == 1 else f"{name}_part{number}"


def _write_figure(picture: Picture, folder: _Folder, plotter: Plotter) -> dict[str, str]:
    """Gives the PNG of each part in base 64, by the part's name."""
    images = {}
    for number, files in enumerate(plotter.files(picture.chart), 1):
        name = part_name(picture.name, number)
        images[name] = base64.b64encode(files["png"]).decode()
        for suffix, content in files.items():
            folder.write(f"figures/{name}.{suffix}", content)
    return images


def write_page(page: Page, root: Path, plotter: Plotter) -> Path:
    page, folder, size = with_file_names(page), _Folder(root), plotter.style.page
    pictures = [item for item in page.items if isinstance(item, Picture)]
    plotter.start([picture.chart for picture in pictures])
    for name, columns in page.data.items():
        folder.write_csv(name, columns)
    for table in (item for item in page.items if isinstance(item, Table)):
        folder.write_csv(f"tables/{table.name}.csv", table.data)
        folder.write(f"tables/{table.name}.md", as_markdown(table).encode())
        folder.write(f"tables/{table.name}.tex", as_latex(table, size).encode())
    images = {picture.name: _write_figure(picture, folder, plotter) for picture in pictures}
    figure_width = round(_REM_PER_INCH * size.width, 1)
    html = _template().render(page=page, images=images, figure_width=figure_width, most=MOST_ROWS, version=__version__)
    folder.write("index.html", html.encode())
    folder.tidy()
    return root / "index.html"
