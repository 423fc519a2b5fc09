"""`check`, `examples` and `convert`."""

import itertools
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from tracesim.errors import InputError, NoAnswer, suggest
from tracesim.examples import example_files
from tracesim.terminal import Force, ModelArgument, Settings, show, table

_WIDTH = 80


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
    tables = (_wrapped(headings, rows) for headings, rows in sections if rows)
    show(
        "\n\n".join([textwrap.fill(headline(loaded), _WIDTH, break_long_words=False, break_on_hyphens=False), *tables])
    )
    if problem:
        raise NoAnswer(problem)


def _wrapped(headings: list[str], rows: list[list[str]]) -> str:
    """Lay out a table of words, breaking the cells of its widest columns between words until it fits."""
    columns = list(zip(headings, *rows, strict=True))
    widths = [max(map(len, column)) for column in columns]
    least = [max(len(word) for cell in column for word in cell.split()) for column in columns]
    while sum(widths) + 2 * (len(widths) - 1) > _WIDTH and widths != least:
        widths[max((n for n in range(len(widths)) if widths[n] > least[n]), key=widths.__getitem__)] -= 1
    lines: list[Sequence[str]] = []
    for row in (headings, *rows):
        cells = (textwrap.wrap(cell, width, break_on_hyphens=False) for cell, width in zip(row, widths, strict=True))
        lines += itertools.zip_longest(*cells, fillvalue="")
    return table(lines[0], lines[1:], left=range(len(headings)))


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
