"""Panels with a curve for each level, or with a record."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._format import si
from .._typing import RealArray, SignalArray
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


def draw_record(
    panel: Axes, record: SignalArray, duration: float, points: int, unit: tuple[float, str]
) -> None:
    """Its quadratures, averaged down to about so many points. ``unit`` is from ``time_unit``."""
    run = max(1, len(record) // points)
    means = record[: len(record) // run * run].reshape(-1, run).mean(axis=1)
    width = duration * run / len(record)
    times = (np.arange(len(means)) + 0.5) * width / unit[0]
    lines = panel.plot(times, means.real, color="black", lw=0.9, zorder=3)
    if np.iscomplexobj(means):
        lines += panel.plot(times, means.imag, color="#999999", lw=0.9)
    panel.set(xlabel=unit[1], ylabel=f"record over {si(width, 's', 3)} (1/√s)")
    panel.legend(lines, ["I", "Q"][: len(lines)], ncols=2, fontsize="small")
