"""The table with a row for each station and a column for each of its usual measures."""

from collections.abc import Sequence

from analyze.measures.defaults import SERVER_COLUMNS, STATION_COLUMNS, station_measures
from analyze.report.tables import Table, figure, plus_minus
from analyze.results import Estimate
from tracesim.model.kinds import Model

_MARK = "*"


def station_tables(model: Model, results: Sequence[Estimate]) -> list[Table]:
    """Lay out the results for `station_measures`. A second table divides the time of servers that fail or block."""
    stations = station_measures(model)
    marks = any(result.regenerative for result in results)
    cells = {r.measure: plus_minus(r) + _MARK * (marks and r.regenerative is False) for r in results}
    if all(result.refusal for result in results):
        # The legend says it once.
        cells = {result.measure: figure(result.observed, 4) for result in results}

    def laid_out(heading: str, wanted: tuple[str, ...], rows: dict[str, dict[str, str]]) -> Table:
        columns = [column for column in wanted if any(column in row for row in rows.values())]
        lines = [[name or "(all)", *(cells[row[c]] if c in row else "" for c in columns)] for name, row in rows.items()]
        return [heading, *columns], lines, (0,)

    held_up = {name: row for name, row in stations.items() if "idle" in row}
    tables = [laid_out("station", STATION_COLUMNS, stations), laid_out("servers' time", SERVER_COLUMNS, held_up)]
    return [each for each in tables if each[1]]


def station_legend(results: Sequence[Estimate]) -> str:
    """Say what the cells are, and which of them are not regenerative."""
    answered = [result for result in results if result.estimate is not None]
    if not answered:
        return "These are the plain averages over the run, with no interval."
    legend = f"± is the margin of error at the {100 * results[0].level:g}% level."
    if others := " or ".join(dict.fromkeys(result.scheme for result in answered if not result.regenerative)):
        some = f"Figures with {_MARK}" if any(result.regenerative for result in answered) else "All"
        legend += f" {some} are from {others}, not from regeneration."
    return legend
