"""Panels in a column for each of a few members, in the user's axes or in a new figure."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import _checks
from ._style import new_figure

_MOST_COLUMNS = 12


def chosen_members(axes: Any, members: Any, count: int) -> tuple[list[int], Any]:
    """The members to draw, and the user's axes as ``[row, member]``, if there are any."""
    panels = None if axes is None else np.array(axes, object, ndmin=2)
    if panels is not None and not (panels.size and all(isinstance(p, Axes) for p in panels.flat)):
        raise _checks.wrong_type("axes", axes, "Matplotlib axes, or an array of them")
    if members is None:
        members = range(min(3 if panels is None else panels.shape[-1], count))
    listed = [members] if isinstance(members, Integral) else members
    if not isinstance(listed, Iterable):
        raise _checks.wrong_type("members", members, "an index or several")
    shown = [_checks.integer("members", n, least=-count, most=count - 1) % count for n in listed]
    if not shown or (panels is None and len(shown) > _MOST_COLUMNS):
        raise ValueError(
            f"members lists {len(shown)}, but a figure takes 1 to {_MOST_COLUMNS}. For more, pass "
            "axes."
        )
    if panels is not None and panels.size <= 2 and panels.shape[-1] != len(shown):
        # One member's state and record, or several members on top of each other.
        panels = np.repeat(panels.reshape(-1, 1), len(shown), axis=1)
    return shown, panels


def member_panels(given: Any, rows: int, columns: int) -> Any:
    """The user's axes if they suit that many rows and columns, or those of a new figure."""
    if given is None:
        size = (max(4.2 * columns, 8), 2.8 * rows + 0.4)
        return new_figure(rows, columns, squeeze=False, sharex=True, figsize=size)[1]
    if given.ndim != 2 or given.shape[1] != columns or len(given) > rows:
        raise ValueError(
            f"axes has shape {given.shape}, but needs a column for each of {columns} members, and "
            + ("one row: only states or only records are there." if rows == 1 else "1 or 2 rows.")
        )
    return given


def figure_of(panels: Any) -> Figure:
    """The whole figure, even if the panels are in a subfigure."""
    figure: Figure = panels[0, 0].figure.figure
    return figure
