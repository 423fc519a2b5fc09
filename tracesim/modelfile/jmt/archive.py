"""The classes, nodes and links of a JMT file, and what is found wrong with them."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tracesim import limits
from tracesim.errors import InputError, listing
from tracesim.files.xmlfile import read_xml
from tracesim.modelfile.jmt.parameters import Parameter, Unsupported, known, quoted, read_whole

_KINDS: dict[tuple[str, ...], str] = {
    ("RandomSource", "ServiceTunnel", "Router"): "source",
    ("JobSink",): "sink",
    **{("Queue", server, "Router"): "queue" for server in ("Server", "PSServer", "PreemptiveServer")},
    ("Queue", "Delay", "Router"): "delay",
    ("Queue", "ServiceTunnel", "Router"): "router",
    ("Queue", "LogTunnel", "Router"): "router",
    ("Queue", "ClassSwitch", "Router"): "switch",
    ("Queue", "ServiceTunnel", "Fork"): "fork",
    ("Join", "ServiceTunnel", "Router"): "join",
}
_FEATURES = {
    "Storage": "a place of a Petri net",
    "Enabling": "a transition of a Petri net",
    "Semaphore": "a semaphore",
    "Join": "a scaler",
    "Cache": "a cache",
    **{f"{rule}PollingServer": "a polling server" for rule in ("", "Exhaustive", "Gated", "Limited")},
}
_PARTS = ("userClass", "node", "measure", "connection", "blockingRegion", "preload")
# Deadlines and quanta act only through disciplines and measures that are refused by name.
_NODE_PARTS = ("section", "classSoftDeadlines", "classDueDates", "quantumSize", "quantumSwitchoverTime")
_CLASS_KEYS = ("name", "type", "priority", "referenceSource", "customers", "softDeadline", "dueDate")
_OTHER_ROOTS = {
    "solutions": "it holds JMT's results, but no model. Name the .jsimg file that they came from.",
    "model": "it is a model of JMVA. Open it in JSIMgraph, and save it as .jsimg.",
}


class JobClass(NamedTuple):
    """A higher `priority` is more urgent. A closed job completes a cycle when it comes to the `reference` node."""

    is_closed: bool = False
    priority: int = 0
    reference: str = ""
    customers: int = 0


@dataclass
class JmtNode:
    """`kind` is "unknown" for a node that is refused. `links` are the nodes that it is connected to, in file order."""

    kind: str
    sections: list[Parameter]
    links: dict[str, None] = field(default_factory=dict)


class Archive:
    """Reading goes on after a problem, so that one message can name them all."""

    def __init__(self, path: Path) -> None:
        self.path, self.root = path, read_xml(path, limits.JMT_BYTES, limits.JMT_ELEMENTS)
        sim = self.root if self.root.tag == "sim" else self.root.find("sim")
        if sim is None:
            other = f"it is XML that begins with {quoted(self.root.tag)}, and has no <sim> as JMT's models do."
            raise InputError(f"{path}: {_OTHER_ROOTS.get(self.root.tag, other)}")
        self.sim = sim
        self.notes: dict[str, None] = {}
        self.problems: dict[tuple[str, str], dict[str, None]] = {}
        for tag in dict.fromkeys(child.tag for child in sim if child.tag not in _PARTS):
            self.refuse("the model", f"the element {quoted(tag)} is unknown")
        self.classes = {name: self._class(name, each) for name, each in self._named("userClass", "class").items()}
        self.nodes = {name: self._node(name, each) for name, each in self._named("node", "node").items()}
        self.regions = self._named("blockingRegion", "region")
        for link in sim.findall("connection"):
            with self.reading(f"the connection from {quoted(link.get('source'))}"):
                source, target = (known(link.get(end), self.nodes, "node") for end in ("source", "target"))
                self.nodes[source].links[target] = None

    def refuse(self, subject: str, reason: str, job_class: str | None = None) -> None:
        self.problems.setdefault((subject, reason), {}).update({} if job_class is None else {quoted(job_class): None})

    @contextlib.contextmanager
    def reading(self, subject: str, job_class: str | None = None) -> Iterator[None]:
        try:
            yield
        except Unsupported as reason:
            self.refuse(subject, str(reason), job_class)

    def at(self, node: str, job_class: str | None = None) -> contextlib.AbstractContextManager[None]:
        return self.reading(f"node {quoted(node)}", job_class)

    def note(self, text: str) -> None:
        self.notes[text] = None

    def check(self) -> None:
        """Raise an InputError that lists the problems, if there are any."""
        lines = [
            f"\n  {subject}{f', class {listing(classes)}' * (len(self.classes) > 1 and bool(classes))}: {reason}."
            for (subject, reason), classes in self.problems.items()
        ]
        if lines:
            raise InputError(f"{self.path}: this JMT model cannot be carried over as it is:{''.join(lines)}")

    def _named(self, tag: str, what: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in self.sim.findall(tag):
            if found.setdefault(element.get("name", ""), element) is not element:
                self.refuse(f"{what} {quoted(element.get('name'))}", f"another {what} has the same name")
        if len(found) > limits.PLACES:
            raise InputError(f"{self.path}: it has more than the limit of {limits.PLACES:,} <{tag}> elements.")
        return found

    def _class(self, name: str, element: Element) -> JobClass:
        is_closed = element.get("type") == "closed"
        with self.reading(f"class {quoted(name)}"):
            for key, value in element.items():
                if key not in _CLASS_KEYS and value not in ("", "false"):
                    raise Unsupported(f"its attribute {quoted(key)} is unknown")
            if element.get("type") not in ("open", "closed"):
                raise Unsupported(f"its type {quoted(element.get('type'))} is neither open nor closed")
            customers = read_whole(element.get("customers", "0"), "'customers'") if is_closed else 0
            priority = read_whole(element.get("priority", "0"), "'priority'")
            return JobClass(is_closed, priority, element.get("referenceSource", ""), customers)
        return JobClass(is_closed)

    def _node(self, name: str, element: Element) -> JmtNode:
        sections = [Parameter(section) for section in element.findall("section")]
        kinds = tuple(section.kind for section in sections)
        with self.at(name):
            if odd := [quoted(child.tag) for child in element if child.tag not in _NODE_PARTS]:
                raise Unsupported(f"it holds the unknown element {listing(odd)}")
        with self.at(name):
            if kinds not in _KINDS:
                what = next((_FEATURES[kind] for kind in kinds if kind in _FEATURES), "of a kind that we do not have")
                raise Unsupported(f"it is {what} ({listing(kinds) or 'no section'})")
            for section in sections:
                if section.kind in ("ServiceTunnel", "JobSink"):
                    section.sort()
        return JmtNode(_KINDS.get(kinds, "unknown"), sections)
