"""The warnings and refusals of many results, each told once."""

import re
from collections.abc import Sequence
from typing import Any

from analyze.results import DesignEstimate, Difference
from tracesim.errors import listing


def variant(result: Any) -> str | None:
    """Name the runs or the design that a result is about."""
    if isinstance(result, Difference):
        return f"{result.run_b} - {result.run_a}"
    if not isinstance(result, DesignEstimate):
        return None
    # It loads the reader of model files, which a saved run does not need.
    from tracesim.model.overrides import settings_in_words

    return settings_in_words(result.settings)


def kind_of(note: str) -> str:
    """Notes that differ only in their figures are told once, in the words of the first."""
    return re.sub(r"(?<![\w[])\d[\d.,]*(?:e[-+]?\d+)?", "", note)


def told_once(notes: Sequence[str]) -> str:
    return notes[0] + " (These figures are for the first.)" * (len(set(notes)) > 1)


def remarks(results: Sequence[Any]) -> list[str]:
    """Return each refusal and warning once, with the results that it is about."""
    several_schemes = len({result.measure for result in results}) < len(results)
    subjects: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for result in results:
        scheme = variant(result) or getattr(result, "scheme", "auto")
        subject = (
            f"{result.measure} [{scheme}]"
            if several_schemes or (result.refusal and scheme != "auto")
            else result.measure
        )
        notes = [("warning", warning) for warning in getattr(result, "warnings", ())]
        if result.refusal:
            notes.append(("no answer", result.refusal))
        if getattr(result, "unanswered", 0):
            notes.append(
                (
                    "warning",
                    f"{result.unanswered} runs gave no interval and are left out, which can flatter or harm the "
                    "coverage. Allow more events.",
                )
            )
        for kind, text in notes:
            # The figures of a refusal are its remedy.
            subjects.setdefault((kind, kind_of(text) if kind == "warning" else text), []).append((subject, text))
    lines = []
    for (kind, _), found in subjects.items():
        names, texts = zip(*found, strict=True)
        about = "all measures" if len(names) == len(results) > 2 else listing(dict.fromkeys(names), 4)
        lines.append(f"{kind} for {about}: {told_once(texts)}")
    return lines
