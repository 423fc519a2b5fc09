"""Every public function says what it takes and returns, with an example that runs."""

import doctest
import inspect
import re

import pytest

import analyze
import tracesim
from jmt_files import one_queue
from public_support import parameters_of, public_callables

PUBLIC = public_callables()


def sections_of(function):
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(function), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_result_are_documented(name):
    function, sections = PUBLIC[name], sections_of(PUBLIC[name])
    entries = re.findall(r"^\*?(\w.*)\n    \S", sections.get("Parameters", ""), re.MULTILINE)
    assert sorted(word for entry in entries for word in entry.split(", ")) == sorted(parameters_of(function))
    assert ("Returns" in sections) == (inspect.signature(function).return_annotation is not None)


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.jsimg").write_text(one_queue().text())
    text = sections_of(PUBLIC[name])["Examples"]
    assert name.rpartition(".")[2] in text or name == "analyze.Results"
    example = doctest.DocTestParser().get_doctest(text, {"analyze": analyze, "tracesim": tracesim}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted and not outcome.failed
