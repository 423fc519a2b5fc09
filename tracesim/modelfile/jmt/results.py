"""The results that JMT saved with a model."""

import math
from xml.etree.ElementTree import Element

from tracesim.model.elements import JmtResult
from tracesim.modelfile.jmt.archive import Archive

# A measure's name, node and class. The number for its type changed between versions.
Key = tuple[str, str, str]


def read_results(archive: Archive) -> dict[Key, JmtResult]:
    """A what-if has no final values, and two results with one key cannot be told apart."""
    for what_if in archive.root.iter("parametric"):
        if what_if.get("enabled") == "true":
            archive.note("The what-if analysis and its results are left out. `analyze sweep` varies a model.")
            return {}
    found: dict[Key, JmtResult | None] = {}
    for element in archive.root.findall("results/measure"):
        key = (element.get("name", ""), element.get("referenceStation", ""), element.get("referenceClass", ""))
        found[key] = None if key in found else _result(element)
    return {key: result for key, result in found.items() if result}


def _result(element: Element) -> JmtResult | None:
    """State 1 means that JMT reached its precision, and 3 that it had no samples."""
    if (value := _figure(element, "finalValue")) is None or element.get("state") == "3":
        return None
    last, level = [element, *element.findall("sample")][-1], _figure(element, "alpha")
    low, high, is_precise = _figure(last, "lowerBound"), _figure(last, "upperBound"), element.get("state") == "1"
    if low is None or high is None or low == high or not min(low, high) <= value <= max(low, high) or not level:
        return JmtResult(value, is_precise=is_precise)
    return JmtResult(value, min(low, high), max(low, high), max(level, 1 - level), is_precise)


def _figure(element: Element, key: str) -> float | None:
    try:
        return value if math.isfinite(value := float(element.get(key, ""))) else None
    except ValueError:
        return None
