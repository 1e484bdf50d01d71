"""Fits to measured data: the data as points, the model as a line, and the residual below."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .._format import si
from .._typing import RealArray
from ._style import level_colour, new_figure, time_unit

if TYPE_CHECKING:
    from ..lab import AmplitudeScan, Calibration, EfficiencyFit, Spectra, SpectroscopyFit, StarkFit

_MOST_LABELS = 8


def plot_spectra(result: "Spectra") -> Figure:
    """The size of each level's response, and its path in the IQ plane."""
    figure, (size, plane) = new_figure(1, 2)
    x, label = _frequency_axis(result.frequencies)
    _draw_levels(size, x, np.abs(result.response), ".-")
    _draw_levels(plane, result.response.real, result.response.imag, ".-")
    size.set(xlabel=label, ylabel="size of the response")
    plane.set(xlabel="I", ylabel="Q")
    plane.set_aspect("equal", adjustable="datalim")
    _name_levels(size, len(result.response))
    return figure


def plot_spectroscopy(result: "SpectroscopyFit") -> Figure:
    """The response's size and phase, with the cable's phase taken out."""
    figure, panels = _fit_figure(2)
    x, label = _frequency_axis(result.frequencies)
    turns = 2e6 * np.pi * x * (-result.delay if result.conjugated else result.delay)
    data, model = (
        z * np.exp(-1j * (turns + result.phase)) for z in (result.response, result.fitted)
    )
    phase = np.unwrap(np.angle(model))
    _draw_fit(panels[:, 0], x, np.abs(data), np.abs(model), label, "size of the response")
    _draw_fit(
        panels[:, 1],
        x,
        phase + np.angle(data / model),
        phase,
        label,
        "phase less the cable's (rad)",
    )
    return figure


def plot_calibration(result: "Calibration") -> Figure:
    """Each quadrature of the mean records."""
    parts = {"I": np.real, "Q": np.imag} if result.readout.heterodyne else {"record": np.real}
    figure, panels = _fit_figure(len(parts))
    seconds, label = time_unit(result.times[-1])
    for column, (name, part) in zip(panels.T, parts.items(), strict=True):
        data, model = part(result.means), part(result.fitted)
        _draw_fit(column, result.times / seconds, data, model, label, f"mean {name}")
    return figure


def plot_efficiency(result: "EfficiencyFit") -> Figure:
    """The SNR and the coherence against the amplitude."""
    figure, panels = _fit_figure(2)
    x = result.amplitudes
    _draw_fit(panels[:, 0], x, result.snr, result.fitted_snr, "amplitude", "SNR")
    _draw_fit(panels[:, 1], x, result.coherence, result.fitted_coherence, "amplitude", "coherence")
    return figure


def plot_stark_shift(result: "StarkFit") -> Figure:
    """The shift against the drive's power."""
    figure, panels = _fit_figure(1)
    origin = result.fitted[np.abs(result.amplitudes).argmin()]
    data, model = ((hertz - origin) / 1e6 for hertz in (result.shifts, result.fitted))
    _draw_fit(panels[:, 0], result.amplitudes**2, data, model, "amplitude²", "shift (MHz)")
    return figure


def plot_amplitude_scan(result: "AmplitudeScan") -> Figure:
    """The fidelity and the clusters' width, against what a linear resonator would give."""
    figure, panels = _fit_figure(2)
    x, width = result.amplitudes, result.noise / result.noise[result.reference]
    _draw_fit(panels[:, 0], x, result.fidelity, result.predicted, "amplitude", "fidelity")
    _draw_fit(panels[:, 1], x, width, np.ones_like(x), "amplitude", "width over the reference's")
    for panel in panels[0]:
        panel.axvline(x[result.reference], color="0.8", zorder=0)
    return figure


def _fit_figure(columns: int) -> tuple[Figure, Any]:
    size = (4.8 * columns, 4.4)
    return new_figure(2, columns, figsize=size, sharex="col", squeeze=False, height_ratios=(3, 1))


def _frequency_axis(frequencies: RealArray) -> tuple[RealArray, str]:
    middle = (frequencies.min() + frequencies.max()) / 2
    return (frequencies - middle) / 1e6, f"frequency less {si(middle, 'Hz', 7)} (MHz)"


def _draw_fit(
    panels: Any, x: RealArray, data: NDArray[Any], model: NDArray[Any], xlabel: str, ylabel: str
) -> None:
    above, below = panels
    order = np.argsort(x)
    x, data, model = x[order], np.atleast_2d(data)[:, order], np.atleast_2d(model)[:, order]
    size = 8 if len(x) < 40 else 3
    _draw_levels(above, x, model, "-", linewidth=1.2)
    _draw_levels(above, x, data, ".", markersize=size)
    _draw_levels(below, x, data - model, ".", markersize=size)
    if len(data) == 1:
        above.legend(["model", "data"], frameon=False)
    else:
        _name_levels(above, len(data))
    above.set(ylabel=ylabel)
    below.axhline(0, color="0.6", linewidth=0.8)
    below.set(xlabel=xlabel, ylabel="residual")


def _draw_levels(panel: Axes, x: NDArray[Any], y: NDArray[Any], marks: str, **style: Any) -> None:
    for level, curve in enumerate(zip(np.broadcast_to(x, y.shape), y, strict=True)):
        panel.plot(*curve, marks, color=level_colour(level, len(y)), **style)


def _name_levels(panel: Axes, levels: int) -> None:
    if levels <= _MOST_LABELS:
        panel.legend([str(level) for level in range(levels)], title="level", frameon=False)
