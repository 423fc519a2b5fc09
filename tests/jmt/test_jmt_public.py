"""Other people's JMT files against the values known for them, if the files lie beside the project."""

import csv
import math
from xml.etree import ElementTree

import pytest

import analyze
import tracesim
from support import ROOT, tolerance

FOLDER = ROOT.parent / "shared" / "jmt"
REFUSED = {"open_2class_3stat_fcr.jsimg": "'LoadBalancer'.*ShortestResponseTime"}
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::tracesim.ModelWarning")]


def known_values(name):
    with (FOLDER / "expected.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["file"] == name and "stale" not in row["note"].lower()]
    return [row for row in rows if row["low"] or row["from"].startswith("exact")]


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("*.jsimg")))
def test_a_public_file_agrees_or_is_refused(name, tmp_path):
    if name in REFUSED:
        with pytest.raises(tracesim.InputError, match=REFUSED[name]):
            tracesim.convert(FOLDER / name)
        return
    rows, tree = known_values(name), ElementTree.parse(FOLDER / name)
    for n, row in enumerate(rows):
        about = {"type": row["measure"], "referenceNode": row["station"], "referenceUserClass": row["class"]}
        ElementTree.SubElement(tree.find("sim"), "measure", about, name=f"row{n}")
    tree.write(tmp_path / name)
    results = analyze.estimate(tracesim.generate(tmp_path / name, tmp_path / "run", events=3e6, seed=1))
    assert [result.refusal for result in results if result.estimate is None] == []
    for n, row in enumerate(rows):
        result, value = results[f"row{n}"], float(row["expected"])
        # JMT's intervals are at 99%.
        theirs = (float(row["high"]) - float(row["low"])) / 2 / 2.576 if row["low"] else 0
        assert abs(result.estimate - value) <= tolerance(math.hypot(result.std_error, theirs), value), (row, result)
