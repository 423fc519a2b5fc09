"""`check` and `examples`."""

from collections.abc import Callable
from typing import Annotated

import typer

from tracesim.errors import InputError, NoAnswer, suggest
from tracesim.examples import example_files
from tracesim.terminal import ModelArgument, Settings, show, table


def check(model: ModelArgument, settings: Settings = None) -> None:
    """Check a model, and show its loads, its clocks, and what is likely to regenerate."""
    from tracesim.model.overrides import parse_settings
    from tracesim.modelfile.load import load_model
    from tracesim.theory.applicability import regeneration_outlook, scheme_applicability
    from tracesim.theory.outline import headline, outline
    from tracesim.theory.stability import overload

    loaded = load_model(model, parse_settings(settings or []))
    problem = overload(loaded)
    sections = outline(loaded)
    if not problem:
        sections.append((["scheme", "can it apply?"], [list(row) for row in scheme_applicability(loaded).items()]))
        sections.append((["measure", "depends on", "will it regenerate?"], regeneration_outlook(loaded)))
    tables = (table(headings, rows, left=range(len(headings))) for headings, rows in sections if rows)
    show("\n\n".join([headline(loaded), *tables]))
    if problem:
        raise NoAnswer(problem)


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
        show(texts[name].rstrip("\n"))
    else:
        raise InputError(f"there is no example '{name}'. {suggest(name, texts)}")


COMMANDS: dict[str, Callable[..., None]] = {"check": check, "examples": examples}
