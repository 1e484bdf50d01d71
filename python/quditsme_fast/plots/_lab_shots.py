"""Measured shots, and how they are assigned."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .._typing import RealArray
from ..lab.classify._set_aside import Reason
from ..lab.classify._shots import coordinates
from ._design import draw_assignment, draw_clusters, draw_histograms
from ._style import level_colour, new_figure

if TYPE_CHECKING:
    from ..lab import AmplitudeScan, Comparison, Evaluation, MeasuredShots, RecordLevels

_MOST_LABELS = 8
_BUDGET_NAMES = {
    "overlap": "overlap",
    "preparation_and_decay": "preparation\nand decay",
    "set_aside": "set\naside",
}


def plot_measured_shots(result: "MeasuredShots") -> Figure:
    """The first tone's shots, by prepared level."""
    figure, panel = new_figure()
    first = result.iq.reshape(len(result.iq), -1)[:, 0]
    labels = np.zeros(len(first), int) if result.prepared is None else result.prepared
    _draw_shots(panel, coordinates(first), labels)
    if result.prepared is None and (legend := panel.get_legend()):
        legend.remove()
    return figure


def plot_evaluation(result: "Evaluation") -> Figure:
    """The shots with the fitted centres, the assignment matrix and the error budget."""
    figure, (shots, matrix, budget) = new_figure(1, 3, figsize=(11.5, 3.8), width_ratios=(5, 4, 3))
    centers = result._center_points
    kept = result._point_reasons == Reason.KEPT
    kept |= not kept.any()
    _draw_shots(shots, result._points[kept], result._point_levels[kept], result._plane_names)
    if result.set_aside.any():
        _draw_set_aside(shots, result._points[~kept], result._points[kept], result.set_aside.sum())
    if centers.shape[1] == 1:
        for center in centers[:, 0]:
            shots.axvline(center, color="black", linewidth=0.8, ymax=0.85)
    else:
        shots.plot(*centers.T, "+", color="black", markersize=10)
    draw_assignment(matrix, result.assignment)
    names = [str(result.levels[int(tick)]) for tick in matrix.get_xticks()]
    title = f"Fidelity {result.summary_rows()['fidelity']}"
    matrix.set(xticklabels=names, yticklabels=names, title=title)
    parts = [100 * part for part in result.error_budget.values()]
    labels = [_BUDGET_NAMES[name] for name in result.error_budget]
    budget.bar_label(budget.bar(labels, parts, color="0.55"), fmt="%.2g")
    budget.set(ylabel="error (%)", ymargin=0.1)
    return figure


def _draw_set_aside(panel: Axes, points: RealArray, kept: RealArray, count: int) -> None:
    """In grey. Those far out would shrink the clusters to a dot, so they are only counted."""
    reach = 1.5 * np.ptp(kept, axis=0).max()
    near = points[(np.abs(points - kept.mean(axis=0)) < reach).all(axis=1)]
    if points.shape[1] > 1:
        panel.plot(*near.T, "x", color="0.45", markersize=3, alpha=0.6, zorder=0, rasterized=True)
    elif len(near):
        edges = np.histogram_bin_edges(np.vstack([near, kept]), 80)
        panel.hist(near[:, 0], edges.tolist(), color="0.75", zorder=0)
    hidden = ", some out of view" * (len(near) < len(points))
    panel.set_title(f"{count:,} set aside (grey){hidden}", loc="right")


def mark_set_aside(figure: Figure, result: "AmplitudeScan") -> Figure:
    """Write, by the fidelity at each amplitude, how many shots were set aside there."""
    if result.set_aside.any():
        figure.axes[0].set_title("Numbers count the shots set aside", fontsize="medium")
    for index in np.flatnonzero(result.set_aside):
        figure.axes[0].annotate(
            str(result.set_aside[index]),
            (result.amplitudes[index], result.fidelity[index]),
            xytext=(0, -6),
            textcoords="offset points",
            rotation=90,
            ha="center",
            va="top",
            fontsize="small",
        )
    return figure


def plot_record_levels(result: "RecordLevels") -> Figure:
    """How strongly each record favours its likeliest level over the next."""
    figure, panel = new_figure()
    ranked = np.sort(result.probabilities, axis=1)
    odds = np.log10(ranked[:, -1] / np.maximum(ranked[:, -2], 1e-30))
    draw_histograms(panel, [odds[result.assigned == j] for j in range(ranked.shape[1])])
    panel.set(xlabel="log₁₀ of the odds for the assigned level", ylabel="records")
    return figure


def plot_comparison(result: "Comparison") -> Figure:
    """Measured and simulated shots on the same axes, and their histograms along the widest one."""
    layout = [["measured", "simulated", "counts"], ["measured", "simulated", "residual"]]
    figure, spare = new_figure(figsize=(12.6, 4.2))
    spare.remove()
    panels = figure.subplot_mosaic(layout, height_ratios=(3, 1))  # type: ignore[arg-type]
    points = {name: coordinates(getattr(result, name)) for name in ("measured", "simulated")}
    panels["simulated"].sharex(panels["measured"])
    panels["simulated"].sharey(panels["measured"])
    for name, shots in points.items():
        _draw_shots(panels[name], shots, result.prepared)
        panels[name].set(adjustable="box")
        fidelity = getattr(result, f"{name}_assignment").diagonal().mean()
        panels[name].set_title(f"{name.capitalize()}: fidelity {fidelity:.4f}")
    if result.set_aside.any():
        panels["measured"].set_xlabel(f"I ({result.set_aside.sum():,} shots were set aside)")
    axis = np.linalg.eigh(np.atleast_2d(np.cov(points["simulated"].T)))[1][:, -1]
    edges = np.histogram_bin_edges(points["measured"] @ axis, 50)
    middles = (edges[1:] + edges[:-1]) / 2
    levels = np.unique(result.prepared)
    for place, level in enumerate(levels):
        data, model = (
            np.histogram(p[result.prepared == level] @ axis, edges)[0] for p in points.values()
        )
        colour = level_colour(place, len(levels))
        panels["counts"].plot(middles, data, ".", color=colour)
        panels["counts"].stairs(model, edges, color=colour)
        excess = (data - model) / np.sqrt(np.maximum(data + model, 1))
        panels["residual"].plot(middles, excess, ".", color=colour)
    panels["residual"].sharex(panels["counts"])
    panels["counts"].set(yscale="log", ylabel="shots", title="Measured (points), simulated (lines)")
    panels["residual"].set(xlabel="along the widest axis", ylabel="residual (σ)")
    return figure


def _draw_shots(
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
