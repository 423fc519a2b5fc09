"""Options and output that several commands have."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tracesim.errors import InputError, NoAnswer, typed
from tracesim.terminal import show, table, tell

if TYPE_CHECKING:
    from tracesim.trace.run import Run

Measures = Annotated[
    list[str] | None,
    typer.Option("--measure", "-m", metavar="MEASURE", help="Such as 'P(wait(cpu) > 2)'. Repeat it for more."),
]
OneScheme = Annotated[str, typer.Option("--scheme", metavar="S", help="A scheme, with options after a colon.")]
Schemes = Annotated[list[str] | None, typer.Option("--scheme", metavar="S", help="A scheme. Repeat it for more.")]
By = Annotated[int | None, typer.Option(metavar="N", help="Give each measure for N equal parts of the period.")]
Level = Annotated[float, typer.Option(help="The confidence level.")]
Controls = Annotated[
    bool, typer.Option("--controls", help="Narrow the intervals by subtracting the luck of the draws.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
MinCycles = Annotated[
    int | None, typer.Option(help="The fewest cycles for an interval: 30, or 16 for lavenberg-sauer.")
]
AbsolutePrecision = Annotated[float | None, typer.Option(metavar="H", help="A half-width that is small enough.")]
Precision = Annotated[str | None, typer.Option(metavar="P", help="The relative half-width wanted, such as 1%.")]
Extend = Annotated[bool, typer.Option("--extend", help="Simulate more until the precision is reached.")]
MaxEvents = Annotated[float, typer.Option(metavar="N", help="The most events that --extend lets a run have.")]
ESTIMATOR_HELP = "adjusted (the default), classical, jackknife, fieller, beale or tin."


def print_json(rows: list[dict[str, Any]], **others: Any) -> None:
    print(json.dumps({"results": rows, **others}, indent=2, allow_nan=False))


def print_results(results: Any, as_json: bool, text: str | None = None) -> None:
    """Print the results to standard output: as JSON, or as `text`, or as their usual table."""
    from analyze.report.tables import result_table

    if as_json:
        print_json(results.to_dicts())
    elif any(not result.refusal or getattr(result, "observed", None) is not None for result in results):
        show(text or table(*result_table(results)))


def tell_shortfalls(results: Sequence[Any], runs: "Sequence[Run]", extended: bool) -> bool:
    """Tell of the results that have an interval but not the precision, and return whether there are any."""
    from analyze.report.remarks import variant

    short = [result for result in results if result.precision_reached is False and not result.refusal]
    for result in short:
        remedy = "It needs more replications." if result.estimate else "It is 0: use --absolute-precision."
        if variant(result) and result.low <= 0 <= result.high:
            remedy = "The difference may be 0: use --absolute-precision."
        if result.more_events:
            remedy = f"It needs about {result.more_events:,} more events{' in each run' * bool(variant(result))}."
        tell(f"precision not reached for {result.measure}. {remedy}")
    too_wide, are_simulated = [r for r in short if r.more_events], all(run.seed is not None for run in runs)
    if short and not are_simulated:
        tell("An imported log cannot be extended. Import a longer log.")
    elif too_wide and not extended:
        tell("Add --extend to simulate them.")
    suggest_controls(too_wide if are_simulated else [])
    return bool(short)


def suggest_controls(too_wide: Sequence[Any]) -> None:
    if any(result.controls is None for result in too_wide):
        tell("Where the laws are known, --controls often reaches a precision with far fewer events.")


def how_to_lengthen(run: "Run") -> str:
    if run.seed is None:
        return "For a log, that means to record and import a longer one."
    return f"To run four times as long: `tracesim extend {typed(run.path)} --events {3 * run.events}`."


def tell_remarks(remarks: Sequence[str], to_lengthen: str) -> None:
    """Where a warning asks for a longer run, end by saying how to get one."""
    for remark in remarks:
        tell(remark)
    if to_lengthen and any("Run longer" in remark for remark in remarks):
        tell(to_lengthen)


def finish(results: Sequence[Any], failed: bool = False, also: Sequence[Any] = (), to_lengthen: str = "") -> None:
    """Tell of the results' warnings and refusals, and end with the exit status that they call for.

    Those in `also` were not asked for, and do not change the status.
    """
    from analyze.report.results import Results

    tell_remarks(Results([*results, *also]).remarks(), to_lengthen)
    if failed or any(result.refusal and not getattr(result, "empty", False) for result in results):
        raise typer.Exit(NoAnswer.exit_status)


def numbers(text: str | None, option: str) -> Sequence[float]:
    try:
        return [float(item) for item in text.split(",")] if text is not None else []
    except ValueError:
        raise InputError(f"{option} is '{text}', but takes numbers with commas between them, as in 1,1.5,2.") from None
