"""`convert`: a JMT file as a model file that a person can edit."""

import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tracesim.errors import InputError
from tracesim.files.output import check_output, drafting
from tracesim.modelfile.jmt.reader import read_jmt
from tracesim.modelfile.load import find_model, is_jmt

_WIDTH = 110


def convert(file: str | os.PathLike[str], output: str | os.PathLike[str] | None = None, *, force: bool = False) -> str:
    """Turn a model that JMT saved into a model file that you can edit.

    Parameters
    ----------
    file
        The path of a `.jsimg` file.
    output
        A `.toml` file to write, if one is wanted.
    force
        Whether to replace `output`.

    Returns
    -------
    The model file's text. Whatever is left out is told by a `ModelWarning`.

    Examples
    --------
    >>> text = tracesim.convert("shop.jsimg", "shop.toml")
    >>> text.splitlines()[0]
    '# Converted from shop.jsimg.'
    """
    path = find_model(file)
    if not is_jmt(path):
        raise InputError(f"{file}: this is not a model of JMT. Name a .jsimg file.")
    if output is not None:
        check_output(Path(output), (".toml",), force)
    model = read_jmt(path, {})
    notes = model.network.jmt.notes if model.network.jmt else ()
    blocks = [[line for text in (f"Converted from {path.name}.", *notes) for line in _comment(text)]]
    for group, tables in model.document.items():
        for name, table in tables.items():
            blocks += _blocks((group, name), table, model.remarks)
    if model.network.measures:
        blocks += _blocks(("measures",), model.network.measures, model.remarks)
    text = "\n\n".join("\n".join(block) for block in blocks) + "\n"
    if output is not None:
        with drafting(Path(output), force) as draft:
            draft.write_text(text, encoding="utf-8")
    return text


def _blocks(
    path: tuple[str, ...], table: Mapping[str, Any], remarks: Mapping[tuple[str, ...], str]
) -> Iterator[list[str]]:
    """Yield the lines of a table, and then those of each of its classes."""
    classes = table.get("classes", {}) if path[0] == "stations" else {}
    lines = [*_comment(remarks.get(path, "")), f"[{'.'.join(map(_key, path))}]"]
    for key, value in table.items():
        if value is not classes:
            lines += [*_comment(remarks.get((*path, key), "")), _entry(key, value)]
    yield lines
    for name, own in classes.items():
        yield from _blocks((*path, "classes", name), own, remarks)


def _entry(key: str, value: Any) -> str:
    line = f"{_key(key)} = {_value(value)}"
    if len(line) > _WIDTH and isinstance(value, list):
        return "\n".join([f"{_key(key)} = [", *(f"  {_value(item)}," for item in value), "]"])
    return line


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return '"' + _escaped(re.sub(r'["\\]', r"\\\g<0>", value)) + '"' if isinstance(value, str) else repr(value)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _escaped(text: str) -> str:
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_escaped(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ")
