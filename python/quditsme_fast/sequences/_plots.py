"""The figures of the ready protocols."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..plots import draw_assignment, level_colour, new_figure
from ._protocol import by_qudit

if TYPE_CHECKING:
    from ._repetition import Repetition
    from ._reset import Reset


def plot_repetition(found: Repetition) -> Figure:
    """A row of panels for each qudit."""
    transitions, outcomes = by_qudit(found.transitions, 2), by_qudit(found.outcomes, 3)
    figure, panels = new_figure(len(transitions), 3, squeeze=False)
    for qudit, (true, read, budget) in enumerate(panels):
        own = slice(found._sizes[qudit])
        draw_assignment(true, transitions[qudit, own, own])
        true.set(xlabel="when the second starts", ylabel="when the first starts")
        true.set_title(f"true level{_of(qudit, len(panels))}")
        pairs = outcomes[qudit, :, own, own].sum(axis=0)
        draw_assignment(read, pairs / np.maximum(pairs.sum(axis=1, keepdims=True), 1e-300))
        read.set(xlabel="second", ylabel="first", title="assigned level")
        _draw_budget(budget, found.error_budget, qudit, "outcomes that differ")
    return figure


def plot_reset(found: Reset) -> Figure:
    """A row of panels for each qudit."""
    history = by_qudit(np.concatenate([found.initial_populations[None], found.populations]), 2)
    figure, panels = new_figure(len(history), 2, squeeze=False)
    for qudit, (course, budget) in enumerate(panels):
        levels = history.shape[-1]
        curves = [
            (f"level {level}", level_colour(level, levels), history[qudit, :, level])
            for level in range(1, found._sizes[qudit])
        ]
        curves.append(("leaked", "0.3", (1 - history[qudit].sum(axis=1)).round(12)))
        for label, colour, shares in curves:
            if shares.any():
                course.plot(np.where(shares > 0, shares, np.nan), "o-", color=colour, label=label)
        if course.lines:
            course.set_yscale("log")
            course.legend(frameon=False, ncols=1 + len(course.lines) // 9)
        else:
            course.text(0.5, 0.5, "all in level 0", ha="center", transform=course.transAxes)
        course.set_xlim(len(found.times) * np.array([-0.05, 1.05]))
        course.set(xlabel="rounds done", ylabel=f"population{_of(qudit, len(panels))}")
        course.xaxis.set_major_locator(MaxNLocator(integer=True))
        _draw_budget(budget, found.error_budget, qudit, "not in level 0 at the end")
    return figure


def _of(qudit: int, qudits: int) -> str:
    return f" of qudit {qudit}" if qudits > 1 else ""


def _draw_budget(panel: Axes, budget: dict[str, Any], qudit: int, what: str) -> None:
    parts = [100 * np.atleast_1d(part)[qudit] for part in budget.values()]
    panel.bar_label(panel.barh(list(budget), parts, color="0.6"), fmt="%.2g", padding=3)
    panel.invert_yaxis()
    panel.margins(x=0.2)
    if not any(parts):
        panel.set_xlim(0, 1)
    panel.xaxis.set_major_locator(MaxNLocator(4))
    panel.set(xlabel=f"{what} (%)", title="error budget")
