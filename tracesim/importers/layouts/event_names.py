"""The stations of a vidigi log, which appear only within the free-text names of its events."""

import re

import numpy as np

from tracesim.errors import listing
from tracesim.importers.layouts.event_log import DEPART, END, QUEUE, USE
from tracesim.importers.layouts.visits import same_as_previous
from tracesim.importers.read.names import natural
from tracesim.importers.read.records import MISSING, Records
from tracesim.importers.summary import ImportSummary
from tracesim.jit.compiler import kernel

_FILLER = re.compile(r"begins?|start(s|ed)?|end(s|ed)?|complete[sd]?|finish(es|ed)?|done|use|queue|wait(s|ing)?", re.I)
# Words that name a station in a log with one queue, and nothing in a log with several.
_VAGUE = ("service", "resource", "server", "serving", "processing")


def _stem(event: str) -> str:
    """Return an event's name less words such as "begins"."""
    return "_".join(word for word in re.split(r"[\s_]+", event) if not _FILLER.fullmatch(word))


def nameless_events(records: Records) -> np.ndarray:
    """Mark the names of events that give no station. If no service has such a name, none is marked."""
    stems = [_stem(name).casefold() for name in records.names["event"]]
    step, event = records["step"], records["event"]
    queues = {stems[code] for code in np.flatnonzero(np.bincount(event[step == QUEUE]))} - {""}
    nameless = np.array([not stem or (stem in _VAGUE and stem not in queues and len(queues) > 1) for stem in stems])
    return nameless & nameless[event[(step == USE) | (step == END)]].any()


def name_services(records: Records, nameless: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give a nameless start the name of its queue, and a nameless end that of its start. Also mark doubtful events."""
    event, doubtful = records["event"].copy(), np.zeros(len(records), bool)
    follows = same_as_previous(records, "shard", "job")
    _name_services(follows, records["step"], nameless, event, doubtful, np.empty(len(records), np.uint32))
    return event, doubtful


@kernel
def _name_services(
    follows: np.ndarray,
    step: np.ndarray,
    nameless: np.ndarray,
    event: np.ndarray,
    doubtful: np.ndarray,
    held: np.ndarray,
) -> None:
    """`held` is room for the starts of the services that have not ended."""
    queue, holding, unnamed = -1, 0, 0
    for n in range(len(step)):
        if not follows[n]:
            queue, holding, unnamed = -1, 0, 0
        if step[n] == QUEUE:
            # A queue just after a start that found none shows that the rows are out of order.
            doubtful[n] = holding > 0 and nameless[event[held[holding - 1]]] and not nameless[event[n]]
            queue = n
        elif step[n] == USE:
            if nameless[event[n]] and queue >= 0 and not nameless[event[queue]]:
                event[n] = event[queue]
            held[holding] = n
            queue, holding = -1, holding + 1
        elif step[n] == END and holding:
            holding -= 1
            start = held[holding]
            if nameless[event[n]]:
                event[n], doubtful[n] = event[start], holding > 0
            elif nameless[event[start]]:
                event[start], doubtful[n] = event[n], holding > 0
            # A second service with no name at all may be at another station than the first.
            unnamed += nameless[event[n]]
            doubtful[n] |= nameless[event[n]] and unnamed > 1
        elif step[n] == END:
            doubtful[n] = nameless[event[n]]


def name_stations(records: Records, follows: np.ndarray, summary: ImportSummary) -> tuple[np.ndarray, list[str]]:
    """Return each event's station, and the stations' names."""
    step, event = records["step"], records["event"]
    stems = [_stem(name) or "service" for name in records.names["event"]]
    chosen = {(USE, int(code)): stems[code] for code in np.unique(event[step == USE])}
    served = {name.casefold(): name for name in chosen.values()}
    # An event whose name gives no station belongs to the service that is most often next to it.
    for kind, shift in ((QUEUE, -1), (END, 1)):
        beside = (step == kind) & (np.roll(step, shift) == USE) & (follows if shift > 0 else np.roll(follows, -1))
        pairs, counts = np.unique(
            event[beside].astype(np.int64) * len(stems) + np.roll(event, shift)[beside], return_counts=True
        )
        neighbour = {int(pair) // len(stems): stems[pair % len(stems)] for pair in pairs[counts.argsort(kind="stable")]}
        for code in map(int, np.unique(event[step == kind])):
            own = _stem(records.names["event"][code]) or records.names["event"][code]
            chosen[kind, code] = served.get(own.casefold()) or neighbour.get(code, own)
    names = sorted(set(chosen.values()), key=natural)
    lookup = np.full((DEPART + 1, len(stems)), MISSING, np.int16)
    numbers = {name: number for number, name in enumerate(names)}
    queues: dict[str, list[str]] = {}
    for (kind, code), name in chosen.items():
        lookup[kind, code] = numbers[name]
        if kind == QUEUE:
            queues.setdefault(name, []).append(records.names["event"][code])
    summary.notes += [
        f"The queues {listing(several)} all lead to the service {name}, so they count as one station. If they are "
        "several, give each service a name of its own."
        for name, several in queues.items()
        if len(several) > 1
    ]
    return lookup[step, event], names
