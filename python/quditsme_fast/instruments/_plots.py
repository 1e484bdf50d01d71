"""The figure of an instrument's weights."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ..plots import draw_assignment, level_colour, new_figure, time_unit

if TYPE_CHECKING:
    from ..streaming import InstrumentWeights

_MOST_LABELS = 6


def plot_instrument_weights(result: "InstrumentWeights") -> Figure:
    """Both parts of each pair's weights as they are loaded, and the assignment matrix."""
    figure, (real, imaginary, matrix) = new_figure(1, 3)
    edges = np.arange(result.weights.shape[1] + 1) / result.sample_rate
    seconds, label = time_unit(edges[-1])
    for index, ((j, k), row) in enumerate(zip(result.pairs, result.weights, strict=True)):
        style = {"color": level_colour(index, len(result.pairs)), "baseline": None}
        real.stairs(row.real, edges / seconds, label=f"levels {j} and {k}", **style)
        imaginary.stairs(row.imag, edges / seconds, **style)
    real.set(xlabel=label, ylabel="weight, real part")
    imaginary.set(xlabel=label, ylabel="weight, imaginary part")
    imaginary.sharey(real)
    real.autoscale()
    if len(result.pairs) <= _MOST_LABELS:
        real.legend()
    assignment, title = result.assignment, f"predicted fidelity {result.fidelity:.4f}"
    if result.measured_assignment is not None:
        assignment = result.measured_assignment
        title = f"measured fidelity {result.measured_fidelity:.4f}"
    draw_assignment(matrix, assignment)
    matrix.set_title(title)
    return figure
