"""How each visit ended, from a column of outcomes in the log's own words."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from tracesim.errors import InputError, listing
from tracesim.importers.layouts.visits import REJECTED, RENEGED, SERVED
from tracesim.importers.read.cells import as_text
from tracesim.importers.read.records import MISSING, Records
from tracesim.importers.summary import ImportSummary

UNFINISHED, _UNKNOWN = -1, -2
_WORDS = {
    SERVED: "served service done complete completed finished answered",
    RENEGED: "reneged renege abandoned abandon",
    REJECTED: "rejected rejection dropped lost baulk baulked balk balked",
    UNFINISHED: "unfinished incomplete",
}
MEANINGS = {word: kind for kind, words in _WORDS.items() for word in words.split()}


def translate_outcomes(records: Records, outcome_is: Mapping[str, str], summary: ImportSummary) -> None:
    """Replace the log's words by what the user says they mean, and leave out the rows that are to be ignored."""
    if "outcome" not in records:
        raise InputError(
            f"{records.tables[0][1].name}: --outcome-is needs a column of outcomes. Name it with --outcome."
        )
    # An empty cell, NA or None can be given a meaning too.
    words = [*records.names["outcome"], ""]
    records["outcome"][records["outcome"] == MISSING] = len(words) - 1
    given = as_text(pl.Series(list(outcome_is), dtype=pl.String)).fill_null("")
    meanings = {word.casefold().rstrip("."): meaning for word, meaning in zip(given, outcome_is.values(), strict=True)}
    keys = [word.casefold().rstrip(".") for word in words]
    if absent := meanings.keys() - keys:
        summary.remarks.append(f"--outcome-is: no row has the outcome {listing(sorted(absent))}.")
    names = records.names["outcome"] = [meanings.get(key, word) for key, word in zip(keys, words, strict=True)]
    ignored = np.array([meanings.get(key) == "ignored" for key in keys])[records["outcome"]]
    if not names[-1]:
        records["outcome"][records["outcome"] == len(words) - 1] = MISSING
    summary.leave_out("with an outcome that is ignored", ignored.sum(), are_jobs=True)
    records.keep(~ignored)


def read_outcomes(records: Records, meanings: Mapping[str, int] = MEANINGS) -> np.ndarray:
    """Return each entry's kind, or UNFINISHED. An empty cell means that it is served."""
    kind = records.coded("outcome", meanings, _UNKNOWN)
    kind[records["outcome"] == MISSING] = SERVED
    if (unknown := kind == _UNKNOWN).any():
        words = [records.names["outcome"][code][:40] for code in np.unique(records["outcome"][unknown])]
        records.refuse(
            unknown,
            f"its outcome is not served, reneged, rejected or unfinished. Say what the log's words ({listing(words)}) "
            f"mean, as in --outcome-is '{words[0]}=served', or give --outcome none.",
        )
    return kind
