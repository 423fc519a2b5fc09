"""Text whose columns are lined up with spaces: the Standard Workload Format, and what sacct prints by default."""

import re
from collections.abc import Iterator

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from tracesim.errors import InputError
from tracesim.importers.read.delimited import TextFile
from tracesim.importers.read.table import HEADER_ROWS, HeaderScore, Table
from tracesim.importers.summary import ImportSummary

_SWF_HEADER = (
    "job_number submit_time wait_time run_time allocated_processors cpu_time used_memory requested_processors "
    "requested_time requested_memory status user group executable queue partition preceding_job think_time"
)
_SWF_COMMENT = ";"
_DASHES = r"^ *-{2,}( +-+)+\s*$"


def open_swf(source: TextFile) -> Table | None:
    """Open a file of comments and lines of 18 numbers. Return None for any other."""
    header = _SWF_HEADER.split()
    comments = next((n for n, line in enumerate(source.lines) if line.strip()[:1] not in ("", _SWF_COMMENT)), None)
    first = [] if comments is None else source.lines[comments].split()
    numeric = all(re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cell, re.IGNORECASE) for cell in first)
    if not numeric or not (len(first) == len(header) or ".swf" in source.path.name.lower()):
        return None
    settings = dict(re.findall(r"^\s*;\s*(\w+):[ \t]*(\S+)", "".join(source.lines[:comments]), re.MULTILINE))
    skipped = len(source.lines) if comments is None else comments

    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        # The fields after the last wanted one stay together.
        done, splits = 0, min(max(wanted) + 1, len(header) - 1)
        for lines in source.line_batches(skipped):
            if lines.str.contains_any([_SWF_COMMENT, "\x1a"]).any():
                lines = lines.str.replace(f"[{_SWF_COMMENT}\x1a].*", "")
            lines = lines.str.strip_chars()
            lines = lines.set(lines == "", None)
            # Arrow splits several times faster than a regular expression.
            cells = pc.ascii_split_whitespace(lines.to_arrow().cast(pa.large_string()), max_splits=splits)
            counts = pl.Series(pc.list_value_length(cells))
            if len(short := (counts <= splits).arg_true()):
                raise InputError(
                    f"{table.where(done + short[0])}: it has {counts[short[0]]} fields, and the Standard Workload "
                    f"Format has {len(header)}. Complete or remove the line."
                )
            done += len(lines)
            yield [pl.Series(pc.list_element(cells, n)) for n in wanted]

    table = Table(str(source.path), header, batches, skipped + 1, row_word="line", settings=settings)
    return table


def open_fixed_width(source: TextFile, score: HeaderScore, summary: ImportSummary) -> Table | None:
    """Open a table whose header is underlined with a run of dashes for each column. Return None for any other."""
    lines = source.lines[: HEADER_ROWS + 1]
    rule = next((n for n, line in enumerate(lines) if n and re.match(_DASHES, line)), None)
    if rule is None:
        return None
    spans = [found.span() for found in re.finditer("-+", lines[rule])]
    header = [lines[rule - 1][start:stop].strip() for start, stop in spans]
    if not score(header):
        return None
    summary.above_header(sum(bool(line.strip()) for line in lines[: rule - 1]))

    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        done = 0
        for batch in source.line_batches(rule + 1):
            batch = batch.str.replace(_DASHES, "")
            # A value that overflows its column, or spaces that were squeezed, would shift digits between columns.
            for edge in {edge for n in wanted for edge in (spans[n][0] - 1, spans[n][1]) if edge >= 0}:
                if len(shifted := batch.str.slice(edge, 1).str.contains(r"[^\s\x1a]").arg_true()):
                    raise InputError(
                        f"{table.where(done + shifted[0])}: its cells do not line up with the dashes under the "
                        "header. Export the log with separators, as `sacct --parsable2` does."
                    )
            done += len(batch)
            yield [batch.str.slice(spans[n][0], spans[n][1] - spans[n][0]).str.strip_chars() for n in wanted]

    table = Table(str(source.path), header, batches, rule + 2, row_word="line")
    return table
