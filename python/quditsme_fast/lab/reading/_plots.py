"""Figures of data as they were read."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ...plots import draw_levels, draw_shots, frequency_axis, name_levels, new_figure

if TYPE_CHECKING:
    from ._data import MeasuredShots, Spectra


def plot_spectra(result: "Spectra") -> Figure:
    """The size of each level's response, and its path in the IQ plane."""
    figure, (size, plane) = new_figure(1, 2)
    x, label = frequency_axis(result.frequencies)
    draw_levels(size, x, np.abs(result.response), ".-")
    draw_levels(plane, result.response.real, result.response.imag, ".-")
    size.set(xlabel=label, ylabel="size of the response")
    plane.set(xlabel="I", ylabel="Q")
    plane.set_aspect("equal", adjustable="datalim")
    name_levels(size, len(result.response))
    return figure


def plot_measured_shots(result: "MeasuredShots") -> Figure:
    """The first tone's shots, by prepared level."""
    figure, panel = new_figure()
    first = result.iq.reshape(len(result.iq), -1)[:, 0]
    labels = np.zeros(len(first), int) if result.prepared is None else result.prepared
    draw_shots(panel, np.ascontiguousarray(first[:, None]).view(float), labels)
    if result.prepared is None and (legend := panel.get_legend()):
        legend.remove()
    return figure
