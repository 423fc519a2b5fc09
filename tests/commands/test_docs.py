"""The commands and code in the README and the manual run as written.

`sh` and `python` blocks run in order in an empty folder, the latter as the cells of one notebook.
A block after `<!-- file: NAME -->` is saved as NAME.
"""

import re
from pathlib import Path

import pytest

from support import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The other pages simulate long runs, start many commands, or compile models of their own.
QUICK = {"README.md", "python.md", "series.md"}
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name not in QUICK))
        for page in PAGES
        if re.search("```(sh|python)", page.read_text())
    ],
)
def test_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(text)
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            done = command("bash", "-euo", "pipefail", "-c", text)
            assert done.returncode == 0, f"{text}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_quoted_source_files_are_current():
    quoted = re.findall(
        r"<!-- source: (\S+) -->\n```text\n(.*?)^```$", "".join(map(Path.read_text, PAGES)), re.M | re.S
    )
    assert quoted and [name for name, text in quoted if (ROOT / name).read_text() != text] == []
