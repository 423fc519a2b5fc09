"""The commands and code in the README and the manual run as written.

`sh` and `python` blocks run in order in an empty folder, the latter as the cells of one notebook.
A block after `<!-- file: NAME -->` is saved as NAME. One after `<!-- output -->` must be what the block before it
prints, in a terminal of 80 columns; a line of `...` in it stands for any lines. Commands that cannot run here, such as
those that install the project, go in a `shell` block.
"""

import re
from pathlib import Path

import pytest

from support import ENVIRONMENT, ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The other pages simulate long runs, start many commands, or compile models of their own.
QUICK = {"README.md", "docs/reference/python.md", "docs/reference/series.md"}
# These lines depend on the machine.
PROGRESS = re.compile(r"^(Compiling [^.]*\.|\w[\w ]*: \d+%)\n", re.MULTILINE)
INPUT_LANGUAGES = {"sh", "shell", "python", "toml", "csv", "xml"}
QUOTED_SOURCE = re.compile(r"<!-- source: (\S+) -->\n```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)
BLOCK = re.compile(r"^(?:<!-- (?:file: (\S+)|(output)) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def assert_prints(shown, printed):
    lines = (r"(?:.*\n)*" if line == "..." else re.escape(line) + r"\n" for line in shown.splitlines())
    assert re.fullmatch("".join(lines), printed), f"The page shows:\n{shown}\nThe output is:\n{printed}"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] * (name_of(page) not in QUICK))
        for page in PAGES
        if re.search("```(sh|python)", page.read_text())
    ],
)
def test_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    names, printed = {}, ""
    for name, is_output, language, text in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(text)
        elif is_output:
            assert_prints(text, printed)
        elif language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif language == "sh":
            done = command("bash", "-euo", "pipefail", "-c", f"exec 2>&1\n{text}", env=ENVIRONMENT | {"COLUMNS": "80"})
            assert done.returncode == 0, f"{text}\n{done.stdout}"
            printed = PROGRESS.sub("", done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_all_output_is_checked(page):
    blocks = BLOCK.findall(QUOTED_SOURCE.sub("", page.read_text()))
    unmarked = [text for _, is_output, language, text in blocks if not is_output and language not in INPUT_LANGUAGES]
    assert not unmarked, f"Put <!-- output --> before each of these, or mark it as one of {sorted(INPUT_LANGUAGES)}."


def anchors_of(page):
    """GitHub names a heading in lower case, with hyphens for its spaces and without its punctuation."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    def leads_somewhere(file, anchor):
        target = page.parent / file if file else page
        return target.exists() and (not anchor or anchor in anchors_of(target))

    links = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", BLOCK.sub("", page.read_text()))
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_the_readme_lists_every_page():
    assert [name_of(page) for page in PAGES[1:] if f"({name_of(page)})" not in PAGES[0].read_text()] == []


def test_quoted_source_files_are_current():
    quoted = QUOTED_SOURCE.findall("".join(map(Path.read_text, PAGES)))
    assert quoted and [name for name, text in quoted if (ROOT / name).read_text() != text] == []
