"""XES, the XML format of process mining, as a table with a row for each event."""

from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

import polars as pl

from tracesim.errors import InputError
from tracesim.importers.read.kinds import open_stream, other_kind
from tracesim.importers.read.table import Table

# The parser calls Python for each element, so XES is read far more slowly than CSV.
MOST_BYTES = 2 * 10**9
_BLOCK_BYTES = 2**23
_CASE = "case:concept:name"
_STANDARD_KEYS = (_CASE, "concept:name", "time:timestamp", "lifecycle:transition")
# How deep the elements lie. Anything deeper is an attribute of an attribute.
_LOG, _TRACE, _EVENT, _EVENT_ATTRIBUTE = range(1, 5)
_OTHER_ROOTS = {
    "html": "a web page",
    "table": "a web page",
    "workflowlog": "an MXML log",
    "workbook": "an XML workbook",
}


def open_xes(path: Path) -> Table:
    """The columns are the attributes of the first events. Those of a trace have "case:" before their keys."""
    _check_size(path, path.stat().st_size)
    first = next(_events(path), None)
    if first is None:
        raise InputError(f"{path}: no <trace> in it has an <event>. Export the log as XES with cases, or as CSV.")
    header = [*_STANDARD_KEYS, *sorted(set().union(*first).difference(_STANDARD_KEYS))]

    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        for events in _events(path):
            frame = pl.from_dicts(events, {header[n]: pl.String for n in wanted})
            yield [frame[header[n]] for n in wanted]

    return Table(str(path), header, batches, 1, row_word="event")


def _events(path: Path) -> Iterator[list[dict[str, str]]]:
    """Yield the events of each block of the file, as their attributes by key."""
    events: list[dict[str, str]] = []
    trace: dict[str, str] = {}
    event: dict[str, str] = {}
    depth = traces = size = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, traces, trace, event
        depth += 1
        if depth == _EVENT_ATTRIBUTE:
            if event:
                event[attributes.get("key", "")] = attributes.get("value", "")
        elif depth == _EVENT and trace:
            if tag.endswith("event"):
                event = trace.copy()
            else:
                trace.setdefault(f"case:{attributes.get('key')}", attributes.get("value", ""))
        elif depth == _TRACE:
            # Each trace is a case, even where two have one name.
            traces += 1
            trace = {_CASE: str(traces)} if tag.endswith("trace") else {}
        elif depth == _LOG and tag.rpartition(":")[2] != "log":
            raise other_kind(path, _OTHER_ROOTS.get(tag.lower(), f"XML that begins with <{tag[:40]}>"))

    def end(_: str) -> None:
        nonlocal depth, event
        if depth == _EVENT and event:
            events.append(event)
            event = {}
        depth -= 1

    def refuse_dtd(name: str, *_: object) -> NoReturn:
        # Entities can be declared only in a DTD, so this refuses them too.
        if name.lower() == "html":
            raise other_kind(path, _OTHER_ROOTS["html"])
        raise InputError(
            f"{path}, line {parser.CurrentLineNumber}: it has a DTD (<!DOCTYPE ...>), which could declare entities. "
            "XES needs neither, so remove it."
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = start, end, refuse_dtd
    with open_stream(path) as stream:
        block = b" "
        while block:
            block = stream.read(_BLOCK_BYTES)
            _check_size(path, size := size + len(block))
            try:
                parser.Parse(block, not block)
            except (expat.ExpatError, ValueError, LookupError) as error:
                raise InputError(f"{path}: it is not well-formed XML: {error}. Export it again, in UTF-8.") from None
            if events:
                yield events
                events = []


def _check_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{path}: it holds more XML than the limit of {MOST_BYTES / 1e9:g} GB. Export it as CSV.")
