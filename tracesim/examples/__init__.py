"""The bundled models. Each file's first line says what it is."""

from pathlib import Path


def example_files() -> dict[str, Path]:
    """Map each example's name to its file."""
    folder = Path(__file__).parent
    files = [file for pattern in ("*.toml", "[!_]*.py") for file in folder.glob(pattern)]
    return dict(sorted((file.stem.replace("_", "-"), file) for file in files))
