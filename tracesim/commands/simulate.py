"""`generate` and `extend`."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tracesim.errors import counted, typed
from tracesim.progress import progress_bar
from tracesim.terminal import (
    Force,
    ModelArgument,
    RunArgument,
    Scheduler,
    Settings,
    WorkerCount,
    show,
    tell,
)

if TYPE_CHECKING:
    from tracesim.trace.run import Run

_INTERRUPTED = 130


def generate(
    model: ModelArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RUN", help="The folder to write.")],
    events: Annotated[float | None, typer.Option(metavar="N", help="Events over all shards; by default 1e6.")] = None,
    time: Annotated[float | None, typer.Option(metavar="T", help="Simulated time over all shards.")] = None,
    seed: Annotated[int | None, typer.Option(help="By default a random one, which is reported.")] = None,
    shards: Annotated[int | None, typer.Option(help="Independent paths; by default 4.")] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    paired: Annotated[
        bool, typer.Option("--paired", help="Give each job the same random numbers in all such runs with this seed.")
    ] = False,
    wide: Annotated[bool, typer.Option("--wide", help="Also write the state and clocks as plain columns.")] = False,
    force: Force = False,
) -> None:
    """Simulate a model and save its trace."""
    from tracesim.model.overrides import parse_settings
    from tracesim.modelfile.load import load_model
    from tracesim.runner import generation
    from tracesim.runner.goals import DEFAULT_SHARDS, choose_seed, plan_goals
    from tracesim.theory.stability import overload

    loaded = load_model(model, parse_settings(settings or []))
    goals = plan_goals(events, time, DEFAULT_SHARDS if shards is None else shards)
    chosen = choose_seed(seed)
    if problem := overload(loaded):
        tell(f"warning: {problem} The trace is written, but `analyze` will refuse it.")
    if seed is None:
        tell(f"Using seed {chosen}." + f" To pair another run with this one, add --seed {chosen}." * paired)
    with _writing(output) as progress:
        run = generation.generate_loaded(
            loaded,
            output,
            goals,
            chosen,
            paired=paired,
            wide=wide,
            force=force,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    _report(run)


def extend(
    run: RunArgument,
    events: Annotated[float | None, typer.Option(metavar="N", help="Events to add over all shards.")] = None,
    time: Annotated[float | None, typer.Option(metavar="T", help="Simulated time to add over all shards.")] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Make a run longer. With no length, finish one that was interrupted."""
    from tracesim.runner import generation

    with _writing(Path(run)) as progress:
        longer = generation.extend(
            run, events=events, time=time, workers=workers, scheduler=scheduler, progress=progress
        )
    _report(longer)


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[Callable[[float], None] | None]:
    try:
        with progress_bar("Simulating") as progress:
            yield progress
    except KeyboardInterrupt:
        from tracesim.files.run_folder import MANIFEST

        kept = f" The finished parts can be analysed, and `tracesim extend {typed(folder)}` finishes the run."
        tell("Interrupted." + kept * (folder / MANIFEST).exists())
        raise typer.Exit(_INTERRUPTED) from None


def _report(run: "Run") -> None:
    events, shards = counted(run.events, "event"), counted(run.shards, "shard")
    show(f"{run.path}: {events} in {shards}, simulated time {run.time:.6g}, seed {run.seed}{', paired' * run.paired}")


COMMANDS: dict[str, Callable[..., None]] = {"generate": generate, "extend": extend}
