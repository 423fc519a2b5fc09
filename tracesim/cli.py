"""The `tracesim` command."""

import sys

from tracesim.commands import import_log, models, simulate, view
from tracesim.options import QuickCommand
from tracesim.terminal import Version, new_app, run_app

app = new_app("Simulate a model once and save its event-level trace. `analyze` then answers questions from it.")


@app.callback()
def _options(version: Version = False) -> None:
    """Hold the options that come before a command."""


for module in (simulate, models, view, import_log):
    for name, command in module.COMMANDS.items():
        app.command(name, cls=QuickCommand)(command)


def main() -> None:
    run_app(app, "tracesim", sys.argv[1:])
