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
    offsets = result.frequencies - result.frequencies[[0, -1]].mean()
    turns = 2 * np.pi * offsets * (-result.delay if result.conjugated else result.delay)
    data, model = (
        z * np.exp(-1j * (turns + result.phase)) for z in (result.response, result.fitted)
    )
    phase = np.unwrap(np.angle(model))
    parts = {
        "size of the response": (np.abs(data), np.abs(model)),
        "phase less the cable's (rad)": (phase + np.angle(data * model.conj()), phase),
    }
    for column, (name, curves) in zip(panels.T, parts.items(), strict=True):
        _draw_fit(column, x, *curves, label, name, result.set_aside)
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
    parts = {
        "SNR": (result.snr, result.fitted_snr),
        "coherence": (result.coherence, result.fitted_coherence),
    }
    for column, (name, curves), aside in zip(
        panels.T, parts.items(), result.set_aside, strict=True
    ):
        _draw_fit(column, x, *curves, "amplitude", name, aside)
    return figure


def plot_stark_shift(result: "StarkFit") -> Figure:
    """The shift against the drive's power."""
    figure, panels = _fit_figure(1)
    origin = result.fitted[np.abs(result.amplitudes).argmin()]
    data, model = ((hertz - origin) / 1e6 for hertz in (result.shifts, result.fitted))
    x = result.amplitudes**2
    _draw_fit(panels[:, 0], x, data, model, "amplitude²", "shift (MHz)", result.set_aside)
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
    hertz, unit = (1e6, "MHz") if np.ptp(frequencies) > 5e5 else (1e3, "kHz")
    return (frequencies - middle) / hertz, f"frequency less {si(middle, 'Hz', 10)} ({unit})"


def _draw_fit(
    panels: Any,
    x: RealArray,
    data: NDArray[Any],
    model: NDArray[Any],
    xlabel: str,
    ylabel: str,
    set_aside: NDArray[np.bool_] | None = None,
) -> None:
    above, below = panels
    order = np.argsort(x)
    x, data, model = x[order], np.atleast_2d(data)[:, order], np.atleast_2d(model)[:, order]
    aside = np.zeros(data.shape, bool) if set_aside is None else np.atleast_2d(set_aside)[:, order]
    glitches, data = data[aside], np.where(aside, np.nan, data)
    size = 8 if len(x) < 40 else 3
    if len(data) == 1:  # Dense points would hide a line of their own colour.
        above.plot(x, model[0], color="0.1", linewidth=1, zorder=3)
    else:
        _draw_levels(above, x, model, "-", linewidth=1.2)
    _draw_levels(above, x, data, ".", markersize=size)
    _draw_levels(below, x, data - model, ".", markersize=size)
    if len(data) == 1:
        above.legend(["model", "data"], frameon=False)
    else:
        _name_levels(above, len(data))
    if aside.any():
        # At the panel's edge if they lie beyond it, so that they do not set its scale.
        limits = above.get_ylim()
        places = np.broadcast_to(x, aside.shape)[aside]
        above.plot(places, glitches.clip(*limits), "x", color="0.3", markersize=5, clip_on=False)
        above.set_ylim(limits)
        above.set_title(
            f"\N{MULTIPLICATION SIGN} set aside: {aside.sum():,}", loc="right", size="small"
        )
    above.set(ylabel=ylabel)
    below.axhline(0, color="0.6", linewidth=0.8)
    below.set(xlabel=xlabel, ylabel="residual")


def _draw_levels(panel: Axes, x: NDArray[Any], y: NDArray[Any], marks: str, **style: Any) -> None:
    for level, curve in enumerate(zip(np.broadcast_to(x, y.shape), y, strict=True)):
        panel.plot(*curve, marks, color=level_colour(level, len(y)), **style)


def _name_levels(panel: Axes, levels: int) -> None:
    if levels <= _MOST_LABELS:
        panel.legend([str(level) for level in range(levels)], title="level", frameon=False)
