"""JMT's names as identifiers, which need no quotes in a measure, a route or a --set."""

import keyword
import unicodedata
from collections import Counter

from tracesim import limits
from tracesim.model.routing.registry import ROUTING_RULES

_RESERVED = {
    *("exit", "fork", "join", "stations", "sources", "joins", "regions", "classes", "pools", "measures"),
    *("servers", "service", "next", "jobs", "capacity", "discipline", "patience", "failure", "repair"),
    *ROUTING_RULES,
}
_LONGEST = 40


class Names:
    """Gives out names that differ from each other."""

    def __init__(self, taken: tuple[str, ...] = ()) -> None:
        self._taken, self._repeats = set(taken), Counter[str]()

    def new(self, *texts: str) -> str:
        """`Queue 1` becomes `Queue_1`, and `M/M/1` becomes `M_M_1`."""
        text = unicodedata.normalize("NFKC", " ".join(text[:_LONGEST] for text in texts))[: 2 * _LONGEST]
        word = "_".join("".join(c if f"a{c}".isidentifier() and c.isprintable() else " " for c in text).split())
        word = word if word.isidentifier() else f"_{word}"
        return self.unique(word + "_" * (keyword.iskeyword(word) or word in _RESERVED))

    def unique(self, word: str) -> str:
        name = word = word[: limits.NAME_LENGTH]
        while name in self._taken:
            self._repeats[word] += 1
            suffix = f"_{self._repeats[word] + 1}"
            name = word[: limits.NAME_LENGTH - len(suffix)] + suffix
        self._taken.add(name)
        return name
