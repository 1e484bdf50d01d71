"""Fits to measured data: the data as points, the model as a line, and the residual below."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..._typing import RealArray
from ...plots import (
    draw_levels,
    draw_shots,
    frequency_axis,
    level_colour,
    name_levels,
    new_figure,
    time_unit,
)
from ..classify import coordinates
from ._record_parameters import UNITS

if TYPE_CHECKING:
    from .. import (
        AmplitudeScan,
        Calibration,
        Comparison,
        EfficiencyFit,
        RecordFit,
        SpectroscopyFit,
        StarkFit,
    )

_SHOWN_UNITS = {"s": (1e-6, " (µs)"), "Hz": (1e6, " (MHz)"), "": (1, "")}


def plot_spectroscopy(result: "SpectroscopyFit") -> Figure:
    """The response's size and phase, with the cable's phase taken out."""
    figure, panels = _fit_figure(2)
    x, label = frequency_axis(result.frequencies)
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
        draw_levels(above, x, model, "-", linewidth=1.2)
    draw_levels(above, x, data, ".", markersize=size)
    draw_levels(below, x, data - model, ".", markersize=size)
    if len(data) == 1:
        above.legend(["model", "data"], frameon=False)
    else:
        name_levels(above, len(data))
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


def mark_set_aside(figure: Figure, result: "AmplitudeScan") -> Figure:
    """Write, by the fidelity at each amplitude, how many shots were set aside there."""
    if result.set_aside.any():
        figure.axes[0].set_title("Numbers count the shots set aside", fontsize="medium")
    for index in np.flatnonzero(result.set_aside):
        figure.axes[0].annotate(
            str(result.set_aside[index]),
            (result.amplitudes[index], result.fidelity[index]),
            xytext=(0, -6),
            textcoords="offset points",
            rotation=90,
            ha="center",
            va="top",
            fontsize="small",
        )
    return figure


def plot_comparison(result: "Comparison") -> Figure:
    """Measured and simulated shots on the same axes, and their histograms along the widest one."""
    layout = [["measured", "simulated", "counts"], ["measured", "simulated", "residual"]]
    figure, spare = new_figure(figsize=(12.6, 4.2))
    spare.remove()
    panels = figure.subplot_mosaic(layout, height_ratios=(3, 1))  # type: ignore[arg-type]
    points = {name: coordinates(getattr(result, name)) for name in ("measured", "simulated")}
    panels["simulated"].sharex(panels["measured"])
    panels["simulated"].sharey(panels["measured"])
    for name, shots in points.items():
        draw_shots(panels[name], shots, result.prepared)
        panels[name].set(adjustable="box")
        fidelity = getattr(result, f"{name}_assignment").diagonal().mean()
        panels[name].set_title(f"{name.capitalize()}: fidelity {fidelity:.4f}")
    if result.set_aside.any():
        panels["measured"].set_xlabel(f"I ({result.set_aside.sum():,} shots were set aside)")
    axis = np.linalg.eigh(np.atleast_2d(np.cov(points["simulated"].T)))[1][:, -1]
    edges = np.histogram_bin_edges(points["measured"] @ axis, 50)
    middles = (edges[1:] + edges[:-1]) / 2
    levels = np.unique(result.prepared)
    for place, level in enumerate(levels):
        data, model = (
            np.histogram(p[result.prepared == level] @ axis, edges)[0] for p in points.values()
        )
        colour = level_colour(place, len(levels))
        panels["counts"].plot(middles, data, ".", color=colour)
        panels["counts"].stairs(model, edges, color=colour)
        excess = (data - model) / np.sqrt(np.maximum(data + model, 1))
        panels["residual"].plot(middles, excess, ".", color=colour)
    panels["residual"].sharex(panels["counts"])
    panels["counts"].set(yscale="log", ylabel="shots", title="Measured (points), simulated (lines)")
    panels["residual"].set(xlabel="along the widest axis", ylabel="residual (σ)")
    return figure


def plot_record_fit(fit: "RecordFit") -> Figure:
    """A panel for each parameter."""
    count = len(fit.parameters)
    columns = min(count, 4)
    figure, panels = new_figure(-(-count // columns), columns, squeeze=False, sharey=True)
    for panel, label, value, error, trials, falls in zip(
        panels.flat, fit.parameters, fit.values, fit.errors, fit._trials, fit._falls, strict=False
    ):
        size, unit = _SHOWN_UNITS[UNITS.get(label.partition("[")[0], "")]
        panel.set(xlabel=label + unit, ylim=(-3.6, 0.4))
        if label in fit.undetermined:
            panel.set_title("undetermined")
        if np.isnan(falls).all():
            panel.set_xticks([])
            continue
        away = np.linspace(-2.6, 2.6, 53)
        panel.axvspan((value - error) / size, (value + error) / size, color="0.9")
        panel.plot(
            (value + error * away) / size, -(away**2) / 2, color="0.5", label="from the error"
        )
        panel.plot(trials / size, -falls, "o", color=level_colour(0), label="of the records")
        panel.locator_params(axis="x", nbins=5)
        panel.ticklabel_format(axis="x", useOffset=False)
        panel.legend(loc="lower center", frameon=False, fontsize="small")
    for panel in panels[:, 0]:
        panel.set_ylabel("log-likelihood, from its top")
    for unused in panels.flat[count:]:
        unused.remove()
    return figure
