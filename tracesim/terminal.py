"""What both commands share: exit statuses, messages and tables. Users' text is always shown as text."""

import atexit
import copy
import functools
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from tracesim.errors import InputError, ModelWarning, TracesimError
from tracesim.layout import fitted_table, printable, width_of, wrapped
from tracesim.options import NO_HELP
from tracesim.progress import showing_progress

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file (TOML, or JMT's .jsimg), or a bundled example's name.")
]
RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A run's folder.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change the model, as in cpu.servers=2.")
]
WorkerCount = Annotated[int | None, typer.Option("--workers", help="Threads to use; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is already there.")]
TimeFormat = Annotated[
    str | None, typer.Option(metavar="FORMAT", help="How times are written, as in '%d/%m/%Y %H:%M' or %H%M.")
]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, where it is unclear.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The code page, as in cp1250.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook to read.")]


def new_app(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "default_map": NO_HELP},
    )


def run_app(app: typer.Typer, name: str, arguments: list[str]) -> None:
    """Run a command, turning each expected failure into a message and an exit status."""
    # BLAS would start a thread for each core, and only small matrices reach it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading numba makes half a million objects that all stay alive, and collecting among them is wasted time.
    gc.set_threshold(400_000, 50, 50)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    _tell_model_warnings()
    # typer would first build every command.
    if named := [command for command in app.registered_commands if [command.name] == arguments[:1]]:
        app = copy.copy(app)
        app.registered_commands = named
    try:
        with showing_progress():
            app(arguments, prog_name=name)
    except TracesimError as error:
        tell(f"error: {error}")
        sys.exit(error.exit_status)
    except OSError as error:
        tell(
            f"error: {error.filename or name}: {error.strerror or error}. Check the path, its permissions and the "
            "free space."
        )
        sys.exit(InputError.exit_status)


def _tell_model_warnings() -> None:
    """Tell each once, though a sweep reads its model many times."""
    usual, once = warnings.showwarning, functools.cache(tell)

    def show_warning(message: Warning | str, category: type[Warning], *where: Any) -> None:
        return once(f"warning: {message}") if category is ModelWarning else usual(message, category, *where)

    warnings.showwarning = show_warning  # type: ignore[assignment]
    warnings.simplefilter("always", ModelWarning)


def version_option(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tracesim {version('tracesim')}")
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", callback=version_option, is_eager=True, help="Show the version.")]


def tell(message: str) -> None:
    """Print to standard error, where everything but results goes."""
    print(wrapped(printable(message), width_of(sys.stderr)), file=sys.stderr, flush=True)


def show(text: str, wrap: bool = True) -> None:
    print(wrapped(printable(text), width_of(sys.stdout) if wrap else None), flush=True)


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = (0,), labels: int = 1) -> str:
    """Lay out columns for standard output. Those in `left` align left, and the first `labels` name the row."""
    return fitted_table([headings, *rows], left, labels, width_of(sys.stdout))
