"""The report page, as text and in a browser."""

import base64
import os
import re
import shutil
from xml.etree import ElementTree

import pytest

import analyze
import tracesim
from support import command, exponential

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert(1)> $\\frac{$ &lt; 名"
BROWSER = os.environ.get("TRACESIM_BROWSER") or shutil.which("chromium") or shutil.which("chromium-browser")
# Counts what the browser made of the page.
PROBE = """<script>addEventListener("load", () => {
  const pictures = [...document.images], drawn = pictures.filter(picture => picture.naturalWidth > 100).length;
  const fits = document.documentElement.scrollWidth <= innerWidth, text = document.body.innerText;
  document.body.dataset.probe = [pictures.length, drawn, fits, text.includes("<img src=x onerror=alert(1)>")];
})</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    gaps = {"dist": "lomax", "shape": 9, "scale": 32}
    sources = {name: {"interarrival": gaps, "next": HOSTILE} for name in ("a", "b")}
    model = {"sources": sources, "stations": {HOSTILE: {"service": exponential(1)}}}
    tracesim.generate(model, folder / "run", events=1e5, seed=1)
    done = command("analyze", "report", "run", "-o", "page.html", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "page.html"


def test_the_page_has_every_part_and_needs_nothing_else(page):
    text = page.read_text()
    assert len(re.findall("<h2>", text)) == 10
    assert "analyze report run -o page.html" in text
    assert "<img src=x" not in text
    assert "<script" not in text
    sources = re.findall(r'(?:src|href)="([^"]*)"', text)
    pictures = [
        ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
        for source in sources
    ]
    assert len(pictures) == 6
    assert any("$\\\\frac{$" in "".join(picture.itertext()) for picture in pictures)


def test_a_page_is_not_replaced_without_force(page):
    with pytest.raises(tracesim.InputError, match="force=True"):
        analyze.write_report(page.with_name("run"), page)


@pytest.mark.parametrize(("model", "events", "answered"), [("token-ring", 1e5, True), ("mm1", 40, False)])
def test_other_runs_get_a_page_too(tmp_path, model, events, answered):
    run = tracesim.generate(model, tmp_path / "run", events=events, seed=1)
    results = analyze.write_report(run, tmp_path / "page.html")
    assert results and all(r.refusal is None if answered else "needs at least 30" in r.refusal for r in results)
    assert ("no answer" in (tmp_path / "page.html").read_text()) != answered


@pytest.mark.skipif(not BROWSER and not os.environ.get("TRACESIM_REQUIRE_BROWSER"), reason="Chromium is not installed")
def test_a_browser_draws_every_picture_and_shows_names_as_text(page, tmp_path):
    probed = tmp_path / "probed.html"
    probed.write_text(
        page.read_text().replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';") + PROBE
    )
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}", "--window-size=900,900"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", *(f"--disable-{name}" for name in quiet)]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    assert 'data-probe="6,6,true,true"' in command(BROWSER, *flags, "--dump-dom", probed.as_uri()).stdout
