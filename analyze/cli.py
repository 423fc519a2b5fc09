"""The `analyze` command."""

import difflib
import os
import sys

from analyze.commands import compare, decide, estimate, inspect, series, theory
from analyze.commands.slips import CarefulCommand
from tracesim.terminal import Version, new_app, run_app

COMMANDS = {
    name: command
    for module in (estimate, compare, decide, inspect, series, theory)
    for name, command in module.COMMANDS.items()
}
app = new_app("Confidence intervals from a saved run. `analyze RUN` is short for `analyze estimate RUN`.")


@app.callback()
def _options(version: Version = False) -> None:
    """Hold the options that come before a command."""


for name, command in COMMANDS.items():
    app.command(name, cls=CarefulCommand)(command)


def main() -> None:
    arguments = sys.argv[1:]
    if arguments and arguments[0] not in (*COMMANDS, "-h", "--help", "--version"):
        misspelt = not os.path.exists(arguments[0]) and difflib.get_close_matches(arguments[0], COMMANDS, cutoff=0.75)
        arguments = arguments if misspelt else ["estimate", *arguments]
    run_app(app, "analyze", arguments)
