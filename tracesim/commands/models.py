"""`check`, `examples` and `convert`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from tracesim.errors import InputError, NoAnswer, suggest
from tracesim.examples import example_files
from tracesim.terminal import Force, ModelArgument, Settings, show, table


def check(model: ModelArgument, settings: Settings = None) -> None:
    """Check a model, and show its loads, its clocks, and what is likely to regenerate."""
    from tracesim.api import check as checking
    from tracesim.model.overrides import parse_settings

    found = checking.check(model, settings=parse_settings(settings or []))
    show(checking.check_text(found))
    if found.overload:
        raise NoAnswer(found.overload)


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one's file.")] = None,
) -> None:
    """List the bundled models, or print one."""
    texts = {key: file.read_text(encoding="utf-8") for key, file in example_files().items()}
    if name is None:
        show(
            table(
                ["name", "model"],
                [[key, text.splitlines()[0].strip('#" ')] for key, text in texts.items()],
                left=(0, 1),
            )
        )
    elif name in texts:
        show(texts[name].rstrip("\n"), wrap=False)
    else:
        raise InputError(f"there is no example '{name}'. {suggest(name, texts)}")


def convert(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A model that JMT saved.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="MODEL.toml", help="By default the text is printed.")
    ] = None,
    force: Force = False,
) -> None:
    """Turn a .jsimg file of JMT into a model file that you can edit."""
    from tracesim.modelfile import conversion

    text = conversion.convert(file, output, force=force)
    if output:
        show(f"{output}: written.")
    else:
        # TOML is UTF-8, whatever the terminal's encoding.
        typer.echo(text.encode(), nl=False)


COMMANDS: dict[str, Callable[..., None]] = {"check": check, "examples": examples, "convert": convert}
