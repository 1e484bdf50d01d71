"""Tables and pictures in Markdown."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from quditsme_fast._format import si

OURS = "quditsme_fast"
COLOURS = {OURS: "#0072B2", "QuTiP": "#D55E00", "dynamiqs": "#009E73"}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def picture(figure: Figure, folder: Path, name: str, description: str) -> str:
    figure.savefig(folder / "images" / f"bench-{name}.png", dpi=90)
    return f"![{description}](images/bench-{name}.png)"


def duration(seconds: float) -> str:
    return si(float(f"{seconds:.3g}"), "s")


def ratio(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}×" if value >= 10 else f"{value:.2g}×"
