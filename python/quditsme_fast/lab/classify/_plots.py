"""Measured shots, and how they are assigned."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._typing import RealArray
from ...plots import draw_assignment, draw_histograms, draw_shots, new_figure
from ._set_aside import Reason

if TYPE_CHECKING:
    from .. import Evaluation, LineEvaluation, RecordLevels

_BUDGET_NAMES = {
    "overlap": "overlap",
    "preparation_and_decay": "preparation\nand decay",
    "set_aside": "set\naside",
}


def plot_evaluation(result: "Evaluation") -> Figure:
    """The shots with the fitted centres, the assignment matrix and the error budget."""
    figure, (shots, matrix, budget) = new_figure(1, 3, figsize=(11.5, 3.8), width_ratios=(5, 4, 3))
    centers = result._center_points
    kept = result._point_reasons == Reason.KEPT
    kept |= not kept.any()
    draw_shots(shots, result._points[kept], result._point_levels[kept], result._plane_names)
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


def plot_line_evaluation(result: "LineEvaluation") -> Figure:
    """Each qudit's error, and the cross-fidelities between different qudits."""
    figure, (errors, matrix) = new_figure(1, 2, figsize=(9.6, 3.9))
    qudits = np.arange(len(result.counts))
    errors.bar(
        qudits, 100 * (1 - result.fidelities), yerr=100 * result.fidelity_errors, color="0.7"
    )
    errors.set(xlabel="qudit", ylabel="error (%)")
    between = 100 * np.where(qudits[:, None] == qudits, np.nan, result.cross_fidelity)
    # Noise alone stays pale.
    reach = np.nanmax([*np.abs(between).ravel(), 600 * np.median(result.cross_fidelity_errors)])
    image = matrix.imshow(between, cmap="RdBu_r", vmin=-reach, vmax=reach)
    figure.colorbar(image, label="cross-fidelity (%)")
    matrix.set(xlabel="qudit that is excited", ylabel="qudit that is read", facecolor="0.8")
    for axis in (errors.xaxis, matrix.xaxis, matrix.yaxis):
        axis.set_ticks(qudits[:: 1 + len(qudits) // 17])
    return figure


def plot_record_levels(result: "RecordLevels") -> Figure:
    """How strongly each record favours its likeliest level over the next."""
    figure, panel = new_figure()
    ranked = np.sort(result.probabilities, axis=1)
    odds = np.log10(ranked[:, -1] / np.maximum(ranked[:, -2], 1e-30))
    draw_histograms(panel, [odds[result.assigned == j] for j in range(ranked.shape[1])])
    panel.set(xlabel="log₁₀ of the odds for the assigned level", ylabel="records")
    return figure
