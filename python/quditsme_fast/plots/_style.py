"""What all figures share."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's palette, which people with any common colour vision can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def level_colour(level: int, levels: int = 3) -> Any:
    """The colour of one level in every figure."""
    if levels <= len(_COLOURS) and level < len(_COLOURS):
        return _COLOURS[level]
    return matplotlib.colormaps["viridis"](level / max(levels - 1, level))


def new_figure(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A pyplot figure with a grid of panels, so that ``plt.show()`` and notebooks display it."""
    import matplotlib.pyplot as plt

    options.setdefault("figsize", (4.2 * columns, 3.4 * rows))
    return plt.subplots(rows, columns, layout="constrained", **options)


def time_unit(duration: float) -> tuple[float, str]:
    """The seconds in a unit that suits this duration, and the label of a time axis in it."""
    for seconds, name in ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if duration >= seconds:
            return seconds, f"time ({name})"
    return 1e-9, "time (ns)"
