"""Our figures in the guide to the papers, which are in bold, are what its commands print."""

import re

import pytest

from support import ROOT, command


@pytest.mark.slow
def test_our_figures_are_printed_by_the_command_above_them(tmp_path):
    _, *pieces = re.split(r"^```sh\n(.*?)^```$", (ROOT / "docs/guides/papers.md").read_text(), flags=re.M | re.S)
    checked = 0
    for commands, text in zip(pieces[::2], pieces[1::2], strict=True):
        done = command("bash", "-euo", "pipefail", "-c", commands, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        ours = " ".join(re.findall(r"\*\*([-\d].*?)\*\*", text)).split()
        assert [word for word in ours if word not in done.stdout.split()] == [], done.stdout
        checked += len(ours)
    assert checked > 100
