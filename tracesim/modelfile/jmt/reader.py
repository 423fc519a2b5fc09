"""Reading a JMT file: its model through the one checker of model files, and then its measures."""

import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from msgspec.structs import replace

from tracesim import limits
from tracesim.boundary.wording import for_caller
from tracesim.errors import InputError, ModelWarning
from tracesim.files.document import Entry
from tracesim.language.resolve import Resolver
from tracesim.model.elements import JmtOrigin, JmtResult
from tracesim.model.network import Network
from tracesim.model.overrides import apply_settings
from tracesim.modelfile.jmt.archive import Archive
from tracesim.modelfile.jmt.names import Names
from tracesim.modelfile.jmt.node_measures import NodeMeasures
from tracesim.modelfile.jmt.parameters import Unsupported, known, quoted
from tracesim.modelfile.jmt.quantities import Quantities
from tracesim.modelfile.jmt.results import read_results
from tracesim.modelfile.jmt.system_measures import SystemMeasures
from tracesim.modelfile.jmt.translation import Translation
from tracesim.modelfile.parse import parse_network

_COPIED = "Its factors come from the tables above, and must change with them."
_OLDER_NAMES = dict.fromkeys(("Queue Length", "Customer Number"), "Number of Customers")


class JmtModel(NamedTuple):
    """`document` has the tables but for `[measures]`, and `remarks` a comment for some tables and keys."""

    network: Network
    document: dict[str, Any]
    remarks: dict[tuple[str, ...], str]


def read_jmt(path: Path, settings: Mapping[str, Any]) -> JmtModel:
    """Warn of all that is left out or has another meaning here."""
    archive = Archive(path)
    translation = Translation(archive)
    if not translation.document["stations"]:
        raise InputError(f"{path}: no job gets to a queue or a delay. Give the model a class, and connect its nodes.")
    document = {group: tables for group, tables in translation.document.items() if tables}
    saved = parse_network(Entry(document, f"{path}, as converted"), path.stem)
    changed = Entry(apply_settings(document, settings), str(path), folder=path.parent)
    network = parse_network(changed, path.stem) if settings else saved
    measures, results = _measures(translation, saved, network)
    if results and replace(network, measures={}) != saved:
        archive.note("JMT's results are left out, since the model was changed.")
        results = {}
    for note in archive.notes:
        warnings.warn(f"{path}: {for_caller(note)}", ModelWarning, stacklevel=2)
    origin = JmtOrigin({name: r for name, r in results.items() if name not in network.measures}, tuple(archive.notes))
    return JmtModel(replace(network, measures=measures | network.measures, jmt=origin), document, translation.remarks)


def _measures(
    translation: Translation, saved: Network, network: Network
) -> tuple[dict[str, str], dict[str, JmtResult]]:
    """`network` is the `saved` one after any settings."""
    archive = translation.flow.archive
    stored, asked = read_results(archive), _asked(archive)
    if asked and _routes(network, "targets") != _routes(saved, "targets"):
        archive.note("JMT's measures are left out, since the places or routes were changed. Ask with -m.")
        return {}, {}
    quantities, resolver = Quantities(translation, network), Resolver(replace(network, measures={}))
    # Versions of JMT that have no limit on events divide some times by other counts.
    system = SystemMeasures(quantities, translation.regions, bool(stored) and "maxEvents" not in archive.sim.attrib)
    nodes, repeats = NodeMeasures(quantities, translation.rooms, system), Counter(map(_key, asked.values()))
    is_rerouted = _routes(network, "probabilities") != _routes(saved, "probabilities")
    measures, results, left_out = {}, {}, dict[str, list[str]]()
    for name, element in asked.items():
        quantities.copies_routes = False
        try:
            resolver.measure(text := _text(archive, element, system, nodes))
            if quantities.copies_routes and is_rerouted:
                raise Unsupported("its formula holds routing probabilities, and these were changed")
        except (Unsupported, InputError) as reason:
            why = str(reason) if isinstance(reason, Unsupported) else "its formula would pass the limits on a measure"
            left_out.setdefault(why, []).append(quoted(name))
            continue
        measures[name], remarks = text, [_COPIED] * quantities.copies_routes
        if _key(element) in stored and repeats[_key(element)] == 1:
            results[name] = stored[_key(element)]
            remarks.append(f"JMT found {results[name].value:.4g}.")
        translation.remarks["measures", name] = " ".join(remarks)
    for why, found in left_out.items():
        archive.note(f"Left out: the measure{'s' * (len(found) > 1)} {', '.join(found)}. Reason: {why}.")
    return measures, results


def _asked(archive: Archive) -> dict[str, Element]:
    """Return each measure by its name. One that has no name of its own gets the one that JMT would give."""
    elements = {(_key(e), e.get("type"), e.get("serverType")): e for e in archive.sim.findall("measure")}.values()
    if len(elements) > limits.JMT_MEASURES:
        raise InputError(f"{archive.path}: it has more than the limit of {limits.JMT_MEASURES:,} measures.")
    found, names, repeats = {}, Names(), Counter(element.get("name", "") for element in elements)
    for element in elements:
        name, *subject = _key(element)
        if not name.strip() or repeats[name] > 1:
            name = "_".join(filter(None, [*subject, element.get("type", "")]))
        words = "".join(char if char.isprintable() else " " for char in name[: 2 * limits.NAME_LENGTH]).split()
        found[names.unique(" ".join(words) or "_")] = element
    return found


def _routes(network: Network, field: str) -> list[Any]:
    return [(sender.name, getattr(sender.route, field), sender.route.rule) for sender in network.senders()]


def _key(element: Element) -> tuple[str, str, str]:
    return element.get("name", ""), element.get("referenceNode", ""), element.get("referenceUserClass", "")


def _text(archive: Archive, element: Element, system: SystemMeasures, nodes: NodeMeasures) -> str:
    _, node, job_class = _key(element)
    kind = element.get("type", "").removeprefix("System " if not node else "")
    kind, job_class = _OLDER_NAMES.get(kind, kind), job_class and known(job_class, archive.classes, "class")
    if element.get("serverType"):
        raise Unsupported("it is about one type of server")
    if not node:
        return system.system(kind, job_class)
    if element.get("nodeType") == "region":
        return system.region(kind, known(node, archive.regions, "region"), job_class)
    return nodes.text(kind, known(node, archive.nodes, "node"), job_class)
