"""Finding and reading a model: a file of ours or of JMT, a bundled example's name, or a dict with a file's tables."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tracesim import limits
from tracesim.errors import InputError, suggest
from tracesim.examples import example_files
from tracesim.files.document import Entry
from tracesim.files.textfile import read_text
from tracesim.files.xmlfile import begins_as_xml
from tracesim.language.resolve import Resolver
from tracesim.model.kinds import Model
from tracesim.model.overrides import apply_settings
from tracesim.modelfile.parse import parse_network

ModelSource = str | os.PathLike[str] | Mapping[str, Any]
KINDS = ("network", "token-ring", "slotted-ring", "bus")


def load_model(source: ModelSource, settings: Mapping[str, Any] | None = None) -> Model:
    """Read and check a model. A Python file is executed."""
    if isinstance(source, Mapping):
        return _checked(_parse(Entry(apply_settings(source, settings or {})), "model"), "model")
    path = find_model(source)
    if path.suffix.lower() == ".py":
        from tracesim.gsmp.loading import describe_file

        return _checked(describe_file(path, settings or {}), str(source))
    if is_jmt(path):
        from tracesim.modelfile.jmt.reader import read_jmt

        return _checked(read_jmt(path, settings or {}).network, str(source))
    root = Entry(apply_settings(_read_toml(path), settings or {}), str(source), folder=path.parent)
    return _checked(_parse(root, path.stem), str(source))


def is_jmt(path: Path) -> bool:
    """Scripts save JMT's models under any name, and no TOML file begins as XML does."""
    return path.suffix.lower() in (".jsimg", ".jsimw", ".jsim") or begins_as_xml(path)


def find_model(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    if os.path.isfile(path):
        return path
    examples = example_files()
    if str(source) in examples:
        return examples[str(source)]
    if os.path.isdir(path):
        raise InputError(f"{source}: this is a folder. Name a model file, or an example from `tracesim examples`.")
    nearby = [str(file) for pattern in ("*.toml", "*.py", "*.jsimg") for file in path.parent.glob(pattern)]
    raise InputError(
        f"{source}: there is no such file or bundled example. {suggest(str(source), [*nearby, *examples])}"
    )


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.MODEL_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply.") from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:200] if found else ""
        raise InputError(f"{path}: this is not valid TOML: {error}. {_toml_advice(line)}".strip()) from None


def _toml_advice(line: str) -> str:
    causes = (
        (r"[“”‘’]", "Use straight quotes."),
        (r"[\xa0\u200b\u202f]", "It has an invisible or non-breaking space; type it again."),
        (r"=\s*-?\d+,\d", "Write decimals with a point, as in 0.5."),
        (r"=\s*\d+\s*/\s*\d", 'Put a fraction in quotes, as in "1/3".'),
        (r"=\s*-?\.\d", "Put a 0 before the decimal point."),
        (r";", "Separate items with commas."),
        (r"=\s*[A-Za-z]", "Put text in quotes."),
    )
    advice = next((advice for pattern, advice in causes if re.search(pattern, line)), "")
    return f"The line is `{line}`. {advice}" if line else ""


def _parse(root: Entry, name: str) -> Model:
    top = root.table()
    kind = top["kind"].choice(KINDS) if "kind" in top else "network"
    if kind == "network":
        return parse_network(root, name)
    from tracesim.gsmp.loading import describe_builtin

    return describe_builtin(kind, root, name)


def _checked(model: Model, origin: str) -> Model:
    resolver = Resolver(model)
    for name in model.measures:
        try:
            resolver.measure(name)
        except InputError as error:
            raise InputError(f"{origin}: measure {error}") from None
    return model
