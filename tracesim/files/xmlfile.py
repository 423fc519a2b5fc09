"""An XML file as a tree. It can neither declare entities nor refer to other files."""

import re
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from tracesim import limits
from tracesim.errors import InputError
from tracesim.files.textfile import marked_encoding, read_text

_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.:-]{1,40})["']""")


def begins_as_xml(path: Path) -> bool:
    """False also for a file that cannot be read, whose reader will say why."""
    try:
        with path.open("rb") as file:
            head = file.read(400)
    except OSError:
        return False
    return bool(re.match(r"\s*<[?!\w]", head.decode(marked_encoding(head) or "latin-1", "ignore")))


def read_xml(path: Path, most_bytes: int, most_elements: int) -> Element:
    """A byte-order mark overrules the declared encoding, since editors add one and leave the declaration."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = elements = 0

    def refuse(problem: str) -> NoReturn:
        raise InputError(f"{path}, line {parser.CurrentLineNumber}: {problem}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, elements
        depth, elements = depth + 1, elements + 1
        if depth > limits.XML_DEPTH or elements > most_elements:
            refuse(f"it passes the limit of {most_elements:,} XML elements, nested {limits.XML_DEPTH} deep.")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    # Entities can be declared only in a DTD, so this refuses them too.
    parser.StartDoctypeDeclHandler = lambda name, *_: refuse(
        "this is a web page. Download the raw file."
        if name.lower() == "html"
        else "it has a DTD (<!DOCTYPE ...>), which could declare entities. Remove it."
    )
    try:
        parser.Parse(read_text(path, most_bytes, lambda data: _declared(path, data)).lstrip(), True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"{path}: it is not well-formed XML: {error}. It may be cut short; save it again.") from None
    return builder.close()


def _declared(path: Path, data: bytes) -> str:
    if not (found := _DECLARATION.match(data)):
        return "utf-8"
    name = found[1].decode()
    try:
        if found[0].decode(name) == found[0].decode():
            return name
    except (LookupError, UnicodeError):
        pass
    raise InputError(f"{path}: it declares the encoding '{name}', which is unknown or not its own. Correct line 1.")
