"""Reports as their readers get them: through pdflatex, and in a browser."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
needs_browser = pytest.mark.skipif(
    not (CHROMIUM and shutil.which("chromedriver")), reason="no Chromium with its driver"
)
PAGES = {
    6.5: r"\documentclass{article}\usepackage[margin=1in]{geometry}",
    3.3: r"\documentclass[twocolumn]{article}\textwidth=6.8in\columnsep=0.2in",
}
_QUIET = ("quic", "background-networking", "component-update", "sync", "gpu")
_FLAGS = ["headless", "no-first-run", *(f"disable-{each}" for each in _QUIET)]


def compile_latex(files, folder, width=6.5):
    """A figure or a table of one part goes into a float with a caption, which must then fit a page or a column.

    Any other table goes into the text.
    """
    body = []
    for path in sorted(files):
        is_figure = path.suffix == ".pdf"
        line = rf"\{'includegraphics' if is_figure else 'input'}{{{path.absolute()}}}"
        is_whole = is_figure or path.read_text().count(r"\toprule") == 1
        body.append(
            rf"\begin{{table}}\centering\caption{{A table.}}{line}\end{{table}}\clearpage" if is_whole else line
        )
    assert body
    preamble = PAGES[width] + r"\usepackage{booktabs, graphicx}\begin{document}"
    (folder / "all.tex").write_text("\n\n".join([preamble, *body, r"\end{document}"]))
    command = ["pdflatex", "-halt-on-error", "all.tex"]
    result = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=200)
    log = (folder / "all.log").read_text(errors="replace")
    assert result.returncode == 0, log[-2000:]
    assert not re.findall(r".*\n.*(?:Overfull|Float too large|Missing character).*\n.*", log)


@contextmanager
def chromium(folder):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    as_root = ["no-sandbox"] * (os.geteuid() == 0)
    for flag in (*_FLAGS, *as_root, f"user-data-dir={folder}", "host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        browser.set_page_load_timeout(120)
        yield browser


def check_page(browser, path):
    """With every table unfolded: no error, no broken link or image, and nothing wider than its place."""
    browser.get(path.absolute().as_uri())
    browser.execute_script("document.querySelectorAll('details').forEach(each => each.open = true)")

    def found(selector, expression):
        return browser.execute_script(f"return [...document.querySelectorAll('{selector}')].map(e => {expression})")

    for width in (390, 1300):
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        assert found("html", "[innerWidth, e.scrollWidth <= e.clientWidth]") == [[width, True]]
    assert not any(found(".scroll", "e.scrollWidth > e.clientWidth && e.parentElement.id"))
    assert all(found("img", "e.naturalWidth"))
    ids = found("[id]", "e.id")
    assert len(ids) == len(set(ids))
    for address in map(urlsplit, found("a", "e.href")):
        assert address.scheme == "file"
        assert Path(unquote(address.path)).stat().st_size
        assert not address.fragment or address.fragment in ids
    assert not browser.get_log("browser")
    return dict(found("details", "[e.id.slice(6), e.querySelectorAll('table').length]"))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data
