"""One self-contained HTML page, with each of its tables and figures beside it as files."""

import base64
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from hpcws.core.files import replacing, text_output
from hpcws.core.version import __version__
from hpcws.data.writers.csvfile import write_csv
from hpcws.report.elements.chart import Picture
from hpcws.report.elements.labels import as_source
from hpcws.report.elements.table import Table
from hpcws.report.plotting.files import Plotter
from hpcws.report.typesetting.html import MOST_ROWS, as_html, as_inline_html
from hpcws.report.typesetting.latex import as_latex
from hpcws.report.typesetting.plain_text import as_markdown

_MANIFEST = ".written"  # lists the files of the last report in a folder
_LONGEST_FILE_NAME = 80
_REM_PER_INCH = 8  # at which the text of a figure is as large as that of a table


Item = str | Table | Picture | None


@dataclass(frozen=True)
class Section:
    """A part of a page, under a heading."""

    title: str
    items: Sequence[Item]  # paragraphs, tables and pictures; None is skipped
    links: dict[str, str] = field(default_factory=dict)  # relative addresses, by their texts

    @property
    def is_filled(self) -> bool:
        return any(self.items)

    def with_items(self, change: Callable[[Item], Item]) -> "Section":
        return replace(self, items=list(map(change, self.items)))


@dataclass(frozen=True)
class Page:
    """The content of an HTML page, which page.j2 lays out."""

    title: str
    introduction: str
    sections: Sequence[Section]
    alerts: Sequence[str] = ()  # what the reader must know first
    data: dict[str, Any] = field(default_factory=dict)  # the columns of CSV files to put next to it, by file name

    @property
    def items(self) -> list[Item]:
        return [item for section in self.sections for item in section.items if item]

    @property
    def tables(self) -> list[Table]:
        return [item for item in self.items if isinstance(item, Table)]

    @property
    def pictures(self) -> list[Picture]:
        return [item for item in self.items if isinstance(item, Picture)]


class _Folder:
    """A report's folder. It remembers what was written, so that no file of an earlier report lingers and misleads."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._written: list[str] = []

    def _new_file(self, name: str) -> Path:
        self._written.append(name)
        (self._root / name).parent.mkdir(parents=True, exist_ok=True)
        return self._root / name

    def write(self, name: str, content: bytes) -> None:
        with replacing(self._new_file(name)) as partial:
            partial.write_bytes(content)

    def write_csv(self, name: str, columns: Any) -> None:
        with text_output(self._new_file(name)) as stream:
            write_csv(columns, stream)

    def remove_stale_files(self) -> None:
        """Removes the tables and figures that the last report wrote and this one did not, and lists this one's."""
        manifest = self._root / _MANIFEST
        earlier = manifest.read_text().split() if manifest.exists() else []
        for name in set(earlier) - set(self._written):
            if re.fullmatch(r"(tables|figures)/\w+\.\w+", name):
                (self._root / name).unlink(missing_ok=True)
        self.write(_MANIFEST, "\n".join(self._written).encode())


def _prose(text: str) -> Markup:
    """A text as HTML, with commands set as code and a link to the table of messages."""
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
    """The page with a name for each table and picture that is unique, and that any file system and LaTeX accept.

    Until here, a name may hold any words of a user's.
    """
    taken: set[tuple[type, str]] = set()

    def renamed(item: Item) -> Item:
        if not isinstance(item, Table | Picture):
            return item
        stem = re.sub(r"\W+", "_", item.name, flags=re.ASCII)[:_LONGEST_FILE_NAME]
        names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(name for name in names if (type(item), name.lower()) not in taken)
        taken.add((type(item), name.lower()))
        return replace(item, name=name)

    return replace(page, sections=[section.with_items(renamed) for section in page.sections])


def part_name(name: str, number: int) -> str:
    """The name of one of the files that a figure is split over, which count from 1."""
    return name if number == 1 else f"{name}_part{number}"


def _write_figure(picture: Picture, folder: _Folder, plotter: Plotter) -> dict[str, str]:
    """Writes a picture's files, and gives the PNG of each part in base 64, by the part's name."""
    images = {}
    for number, files in enumerate(plotter.files(picture.chart), 1):
        name = part_name(picture.name, number)
        images[name] = base64.b64encode(files["png"]).decode()
        for suffix, content in files.items():
            folder.write(f"figures/{name}.{suffix}", content)
    return images


def write_page(page: Page, root: Path, plotter: Plotter) -> Path:
    """Writes the page and all of its files into the folder `root`, and gives the page's path."""
    page = with_file_names(page)
    folder = _Folder(root)
    size = plotter.style.page
    plotter.start([picture.chart for picture in page.pictures])  # they are drawn while the tables are written
    for name, columns in page.data.items():
        folder.write_csv(name, columns)
    for table in page.tables:
        folder.write_csv(f"tables/{table.name}.csv", table.data)
        folder.write(f"tables/{table.name}.md", as_markdown(table).encode())
        folder.write(f"tables/{table.name}.tex", as_latex(table, size).encode())
    images = {picture.name: _write_figure(picture, folder, plotter) for picture in page.pictures}
    figure_width = round(_REM_PER_INCH * size.width, 1)
    html = _template().render(page=page, images=images, figure_width=figure_width, most=MOST_ROWS, version=__version__)
    folder.write("index.html", html.encode())
    folder.remove_stale_files()
    return root / "index.html"
