"""Reading a JMT file: its model through the one checker of model files, and then its measures."""

import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from msgspec.structs import replace

from tracesim import limits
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
        warnings.warn(f"{path}: {note}", ModelWarning, stacklevel=2)
    origin = JmtOrigin({name: r for name, r in results.items() if name not in network.measures}, tuple(archive.notes))
    return JmtModel(replace(network, measures=measures | network.measures, jmt=origin), document, translation.remarks)


def _measures(
    translation: Translation, saved: Network, network: Network
) -> tuple[dict[str, str], dict[str, JmtResult]]:
    archive = translation.flow.archive
    stored, elements = read_results(archive), archive.sim.findall("measure")
    if len(elements) > limits.JMT_MEASURES:
        raise InputError(f"{archive.path}: it has more than the limit of {limits.JMT_MEASURES:,} measures.")
    if _routes(network, "targets") != _routes(saved, "targets"):
        archive.note("JMT's measures are left out, since the places or routes were changed. Ask with -m.")
        return {}, {}
    quantities, resolver = Quantities(translation, network), Resolver(replace(network, measures={}))
    # Versions of JMT that have no limit on events divide some times by other counts.
    system = SystemMeasures(quantities, translation.regions, bool(stored) and "maxEvents" not in archive.sim.attrib)
    nodes, names = NodeMeasures(quantities, translation.rooms, system), Names()
    is_rerouted = _routes(network, "probabilities") != _routes(saved, "probabilities")
    asked = {(_key(element), element.get("type"), element.get("serverType")): element for element in elements}
    repeats = Counter(key for key, *_ in asked)
    measures, results, left_out = {}, {}, dict[str, list[str]]()
    for (key, *_), element in asked.items():
        words = "".join(char if char.isprintable() else " " for char in key[0] or element.get("type", ""))
        name, quantities.copies_routes = names.unique(" ".join(words.split())[: 2 * limits.NAME_LENGTH] or "_"), False
        try:
            resolver.measure(text := _text(archive, element, system, nodes))
            if quantities.copies_routes and is_rerouted:
                raise Unsupported("it holds routing probabilities, which were changed")
        except (Unsupported, InputError) as reason:
            why = str(reason) if isinstance(reason, Unsupported) else "it would pass the limits on a measure"
            left_out.setdefault(why, []).append(quoted(name))
            continue
        measures[name] = text
        remarks = [
            "Its numbers come from the routes or limits above, so change them with those."
        ] * quantities.copies_routes
        if key in stored and repeats[key] == 1:
            results[name] = stored[key]
            remarks.append(f"JMT found {stored[key].value:.4g}.")
        translation.remarks["measures", name] = " ".join(remarks)
    for why, found in left_out.items():
        archive.note(f"Left out, because {why}: the measure{'s' * (len(found) > 1)} {', '.join(found)}.")
    return measures, results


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
