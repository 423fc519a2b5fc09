"""Rules for the source that no linter checks."""

import ast
from collections import defaultdict

from support import ROOT


def test_no_class_name_is_used_twice():
    files = defaultdict(list)
    for path in [*ROOT.glob("tracesim/**/*.py"), *ROOT.glob("analyze/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                files[node.name].append(str(path.relative_to(ROOT)))
    assert files["Estimate"] == ["analyze/results.py"]
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}
