"""The colours that every picture shares, and how one is saved."""

from pathlib import Path

from matplotlib.figure import Figure

from edge.errors import unknown
from edge.files import atomic_writer

BLUE = "#14507a"
PALE_BLUE = "#dcebf5"
GREEN = "#1b8a5a"
AMBER = "#d98a1f"
GREY = "#9aa5ad"

_FORMATS = ("png", "svg", "pdf")


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise unknown("picture format", kind, _FORMATS)
    with atomic_writer(path) as file:
        figure.savefig(file, format=kind, dpi=110)
