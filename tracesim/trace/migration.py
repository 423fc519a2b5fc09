"""Bringing the manifest of an older format version up to date. The parts of every version are read as they are."""

from typing import Any

FORMAT_VERSION = 2


def migrate(manifest: dict[str, Any]) -> None:
    """Change a decoded manifest in place."""
    if manifest.get("format_version") == 1:
        _name_routing_rules(manifest["model"])
        manifest["format_version"] = 2


def _name_routing_rules(model: dict[str, Any]) -> None:
    """Version 1 had one routing rule, and marked it with the flag `shortest`."""
    for sender in (*model.get("sources", ()), *model.get("places", ())):
        route = sender["route"]
        if route.pop("shortest") and len(route["targets"]) > 1:
            route["rule"] = "shortest_of"
