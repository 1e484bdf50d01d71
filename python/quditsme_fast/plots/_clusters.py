"""Panels of shots and of their assignment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._typing import RealArray
from ._style import level_colour

_MOST_POINTS = 20_000
_MOST_LABELS = 7


def draw_clusters(panel: Axes, clusters: Sequence[RealArray]) -> None:
    """Each level's points ``[n, 2]``, thinned alike and interleaved so that none hides the rest."""
    share = min(1, _MOST_POINTS / sum(map(len, clusters)))
    shown = [cluster[: round(share * len(cluster))] for cluster in clusters]
    points = np.concatenate(shown)
    order = np.argsort(np.concatenate([np.linspace(0, 1, len(part)) for part in shown]))
    colours = [level_colour(level, len(shown)) for level, part in enumerate(shown) for _ in part]
    size = float(np.clip(6000 / len(points), 1.5, 12))
    mixed = [colours[index] for index in order]
    x, y = points[order].T
    panel.scatter(x, y, c=mixed, s=size, alpha=0.6, linewidths=0, rasterized=True)
    panel.set_aspect("equal", adjustable="datalim")


def draw_histograms(panel: Axes, values: Sequence[RealArray]) -> None:
    """One histogram for each level, on a logarithmic scale that shows the tails."""
    edges = np.histogram_bin_edges(np.concatenate(values), 80)
    for level, sample in enumerate(values):
        if len(sample):
            colour = level_colour(level, len(values))
            panel.stairs(np.histogram(sample, edges)[0], edges, color=colour, label=str(level))
    panel.set(yscale="log", ylabel="shots")
    if len(values) <= _MOST_LABELS:
        panel.set_ylim(top=6 * panel.get_ylim()[1])
        panel.legend(ncols=4, frameon=False, loc="upper center", handlelength=1, columnspacing=1)


def draw_assignment(panel: Axes, assignment: RealArray) -> None:
    """The matrix ``[prepared, assigned]``, with its numbers where they fit."""
    levels = len(assignment)
    panel.imshow(assignment, cmap="Blues", vmin=0, vmax=1)
    ticks = range(0, levels, 1 + levels // 12)
    panel.set(xlabel="assigned", ylabel="prepared", xticks=ticks, yticks=ticks)
    if levels <= _MOST_LABELS:
        for (row, column), share in np.ndenumerate(assignment):
            text = f"{share:.4f}" if levels <= 4 else f"{share:.2f}"
            colour = "white" if share > 0.6 else "black"
            panel.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")


def draw_shots(
    panel: Axes, points: RealArray, labels: NDArray[Any], names: tuple[str, str] = ("I", "Q")
) -> None:
    """Points ``[n, 2]`` as clusters, or ``[n, 1]`` as histograms."""
    levels = np.unique(labels)
    groups = [points[labels == level] for level in levels]
    if points.shape[1] == 1:
        draw_histograms(panel, [group[:, 0] for group in groups])
    else:
        draw_clusters(panel, groups)
        panel.set_ylabel(names[1])
    panel.set_xlabel(names[0])
    panel.ticklabel_format(axis="x" if points.shape[1] == 1 else "both", scilimits=(-2, 4))
    if len(levels) <= _MOST_LABELS:
        marks = [
            panel.plot([], "o", color=level_colour(j, len(levels)))[0] for j in range(len(levels))
        ]
        panel.legend(marks, map(str, levels), title="prepared", loc="upper right", fontsize="small")
