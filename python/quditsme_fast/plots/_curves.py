"""Panels with a curve for each level."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._format import si
from .._typing import RealArray
from ._style import level_colour

_MOST_LABELS = 8


def frequency_axis(frequencies: RealArray) -> tuple[RealArray, str]:
    middle = (frequencies.min() + frequencies.max()) / 2
    hertz, unit = (1e6, "MHz") if np.ptp(frequencies) > 5e5 else (1e3, "kHz")
    return (frequencies - middle) / hertz, f"frequency less {si(middle, 'Hz', 10)} ({unit})"


def draw_levels(panel: Axes, x: NDArray[Any], y: NDArray[Any], marks: str, **style: Any) -> None:
    for level, curve in enumerate(zip(np.broadcast_to(x, y.shape), y, strict=True)):
        panel.plot(*curve, marks, color=level_colour(level, len(y)), **style)


def name_levels(panel: Axes, levels: int) -> None:
    if levels <= _MOST_LABELS:
        panel.legend([str(level) for level in range(levels)], title="level", frameon=False)
