"""Figures of the solvers' results.

Each ``draw_`` function fills one panel that it is given, and each ``plot_`` makes a whole figure.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .. import _checks
from .._errors import NotKeptError
from .._typing import ComplexArray, RealArray, SignalArray
from ..experiment import each_readout
from ..plots import (
    chosen_members,
    draw_record,
    figure_of,
    frequency_axis,
    level_colour,
    member_panels,
    new_figure,
    time_unit,
)
from ._state_measures import bloch

if TYPE_CHECKING:
    from . import LineSpectrum, MeanEvolution, PointerStates, SmoothedLevels, Trajectories

_MOST_IN_A_LEGEND = 7
_MOST_POINTS = 20_000
_BLOCH_COLOURS = {"x": "#332288", "y": "#AA4499", "z": "#999933"}
_PAIR_COLOURS = ("#332288", "#AA4499", "#999933", "#44AA99", "#882255", "#777777")


def plot_pointer_states(result: "PointerStates") -> Figure:
    """The paths in phase space, the photon numbers, and the dephasing and measurement rates."""
    figure, (plane, photons, rates) = new_figure(1, 3)
    levels = result.alpha.shape[1]
    for level, path in enumerate(_in_their_tones_frames(result).swapaxes(0, 1)):
        style = {"color": level_colour(level, levels), "lw": _line_width(level, levels)}
        plane.plot(path.real, path.imag, "-o", markevery=[-1], **style)
        _draw_in_time(photons, result.times, np.abs(path) ** 2, **style)
    plane.set(xlabel="Re α", ylabel="Im α", title="Pointer states")
    plane.set_aspect("equal", adjustable="datalim")
    photons.set(ylabel="|α|²", title="Photons")
    _name_levels(photons, levels)
    for j, k, style in _largest_pairs(result.measurement_rate):
        dephasing, measurement = result.dephasing_rate[:, j, k], result.measurement_rate[:, j, k]
        _draw_in_time(rates, result.times, 1e-6 * dephasing, label=f"({j}, {k})", **style)
        _draw_in_time(rates, result.times, 1e-6 * measurement / 2, linestyle=":", **style)
    _name_pairs(rates, levels)
    rates.set(ylabel="rate (1/µs)", title="Dephasing Γd, and Γm/2 dotted")
    return figure


def _in_their_tones_frames(result: "PointerStates") -> ComplexArray:
    """A line's fields turn against its oscillator, which would hide their paths."""
    if result.alpha.ndim == 2:
        return result.alpha
    offsets = result.inputs["device"].tone_offsets(result.inputs["readout"])
    return np.asarray(result.alpha * np.exp(2j * np.pi * result.times[:, None, None] * offsets))


def plot_line_spectrum(result: "LineSpectrum") -> Figure:
    """The size and the phase of each level's response."""
    figure, (size, phase) = new_figure(2, 1, sharex=True, figsize=(8.4, 5.2))
    levels = result.response.shape[1]
    order = np.argsort(result.frequencies)
    axis, label = frequency_axis(result.frequencies[order])
    if getattr(result.inputs["device"], "resonator_frequency", 1) is None:
        axis, label = result.frequencies[order] / 1e6, "detuning (MHz)"
    for level, response in enumerate(result.response[order].T):
        size.plot(axis, np.abs(response), color=level_colour(level, levels))
        phase.plot(axis, np.angle(response), color=level_colour(level, levels))
    size.set(ylabel="size", ylim=(0, 1.05), title=f"Response ({result.inputs['geometry']})")
    phase.set(xlabel=label, ylabel="phase (rad)")
    _name_levels(size, levels)
    return figure


def plot_mean_evolution(result: "MeanEvolution") -> Figure:
    """The populations, the coherences and the photon number."""
    figure, (populations, coherences, photons) = new_figure(1, 3)
    draw_populations(populations, result.times, result.states)
    draw_coherences(coherences, result.times, result.states)
    if result.photons.ndim == 1:
        _draw_in_time(photons, result.times, result.photons, color="black")
    else:
        for index, curve in enumerate(result.photons.T):
            _draw_in_time(photons, result.times, curve, color=_PAIR_COLOURS[index], label=index)
        photons.legend(title="device", fontsize="small", title_fontsize="small")
    photons.set(ylabel="⟨a†a⟩", title="Photons")
    return figure


def plot_trajectories(result: "Trajectories", pair: tuple[int, int] | None = None) -> Figure:
    """The IQ plane and the mean state, and below them what was kept of three trajectories."""
    rows = 1 + hasattr(result, "states") + hasattr(result, "records")
    figure, panels = new_figure(rows, 3, squeeze=False)
    draw_iq_plane(panels[0, 0], result)
    draw_populations(panels[0, 1], result.times, result.mean_states)
    draw_coherences(panels[0, 2], result.times, result.mean_states)
    if rows > 1:
        shown = _telling_members(result, 3)
        draw_members(panels[1:], result, shown, pair)
        for unused in panels[1:, len(shown) :].flat:
            unused.remove()
    return figure


def plot_members(result: "Trajectories", axes: Any, members: Any, pair: Any) -> Figure:
    """The chosen trajectories alone."""
    shown, panels = chosen_members(axes, members, len(result.iq))
    rows = int(hasattr(result, "states")) + hasattr(result, "records")
    if not rows:
        raise NotKeptError("No trajectory was kept. Run again with keep=('states', 'records').")
    panels = member_panels(panels, rows, len(shown))
    draw_members(panels, result, shown, pair)
    return figure_of(panels)


def draw_members(panels: Any, result: "Trajectories", shown: Sequence[int], pair: Any) -> None:
    """Fill ``panels[row, member]`` with what was kept: states first, and then records."""
    for index, column in zip(shown, panels.T, strict=False):
        free = list(column)
        if pair is not None:
            curves = bloch(result.states[index], pair).T
            for (name, colour), curve in zip(_BLOCH_COLOURS.items(), curves, strict=True):
                _draw_in_time(free[0], result.times, curve, color=colour, label=name)
            free.pop(0).set(ylabel=f"Bloch components of {tuple(pair)}", ylim=(-1.06, 1.06))
        elif hasattr(result, "states"):
            draw_trajectory(free.pop(0), result, index)
        if free:
            _draw_own_record(free[0], result, result.records[index])
        column[0].set_title(f"Trajectory {index}")
    if pair is not None:
        panels[0, 0].legend(
            panels[0, 0].lines[-3:], list(_BLOCH_COLOURS), fontsize="small", ncols=3
        )
    elif hasattr(result, "states"):
        _name_levels(panels[0, 0], result.final_states.shape[-1])


def plot_smoothed_levels(result: "SmoothedLevels", axes: Any, members: Any, records: Any) -> Figure:
    """The levels' probabilities, and the records if they are given."""
    count, _, levels = result.populations.shape
    if records is not None:
        records = np.atleast_2d(_checks.numeric_array("records", records))
        if records.ndim != 2 or len(records) != count:
            raise ValueError(f"records has shape {records.shape}, but {count} were smoothed.")
    shown, panels = chosen_members(axes, members, count)
    panels = member_panels(panels, 1 if records is None else 2, len(shown))
    for index, column in zip(shown, panels.T, strict=True):
        _draw_by_level(column[0], result.times, result.populations[index])
        column[0].set(ylabel="probability", ylim=(-0.03, 1.03), title=f"Record {index}, smoothed")
        if len(column) > 1:
            _draw_own_record(column[1], result, records[index])
    _name_levels(panels[0, 0], levels)
    return figure_of(panels)


def _draw_own_record(panel: Axes, result: Any, record: SignalArray) -> None:
    duration = each_readout(result.inputs["readout"])[0].pulse.duration
    points = int(np.clip(len(result.times) - 1, 60, 600))
    draw_record(panel, record, duration, points, time_unit(result.times[-1]))


def plot_iq_plane(result: "Trajectories") -> Figure:
    """The IQ plane alone."""
    figure, panel = new_figure(figsize=(5.4, 4.4))
    draw_iq_plane(panel, result)
    return figure


def plot_mean_state(result: "Trajectories") -> Figure:
    """The populations and the coherences of the trajectories' mean."""
    figure, (populations, coherences) = new_figure(1, 2)
    draw_populations(populations, result.times, result.mean_states)
    draw_coherences(coherences, result.times, result.mean_states)
    return figure


def plot_sample_trajectories(result: "Trajectories", count: int = 3) -> Figure:
    """The populations along a few trajectories, a panel each. Needs ``keep="states"``."""
    figure, panels = new_figure(1, min(count, len(result.states)), squeeze=False, sharey=True)
    for panel, index in zip(panels[0], _telling_members(result, count), strict=True):
        draw_trajectory(panel, result, index)
    _name_levels(panels[0, -1], result.final_states.shape[-1])
    return figure


def draw_iq_plane(panel: Axes, result: "Trajectories") -> None:
    """The IQ points, or their histogram in homodyne, coloured by the likeliest final level."""
    levels = result.final_states.shape[-1]
    colours = [level_colour(level, levels) for level in range(levels)]
    if np.iscomplexobj(result.iq):
        iq = result.iq[:_MOST_POINTS]
        point_colours = ListedColormap(colours)(_likeliest_levels(result.final_states[: len(iq)]))
        size = float(np.clip(8000 / len(iq), 1, 20))
        panel.scatter(iq.real, iq.imag, size, point_colours, alpha=0.7, lw=0, rasterized=True)
        panel.set_aspect("equal", adjustable="datalim")
        share = f", first {len(iq):,}" if len(iq) < len(result.iq) else ""
        panel.set(ylabel="Q (1/√s)", title=f"IQ plane{share}")
    else:
        found = _likeliest_levels(result.final_states)
        groups = [result.iq.real[found == level] for level in range(levels)]
        bins = int(np.clip(np.sqrt(len(found)), 10, 100))
        panel.hist(groups, bins, stacked=True, color=colours, histtype="stepfilled")
        panel.set(ylabel="trajectories", title="Integrated signal")
    panel.set_xlabel("I (1/√s)")
    panel.xaxis.set_major_locator(MaxNLocator(5))
    _name_levels(panel, levels, "likeliest at end")


def draw_populations(panel: Axes, times: RealArray, states: ComplexArray) -> None:
    """The diagonal of mean states ``[t, j, k]``."""
    _draw_by_level(panel, times, np.einsum("tjj->tj", states).real)
    panel.set(ylabel="population", title="Mean populations")
    panel.set_ylim(0, 1.1 * panel.dataLim.ymax)
    _name_levels(panel, states.shape[-1])


def draw_coherences(panel: Axes, times: RealArray, states: ComplexArray) -> None:
    """The sizes of the largest coherences of mean states ``[t, j, k]``."""
    for j, k, style in _largest_pairs(np.abs(states)):
        _draw_in_time(panel, times, np.abs(states[:, j, k]), label=f"({j}, {k})", **style)
    _name_pairs(panel, states.shape[-1])
    panel.set(ylabel="|ρ|", title="Mean coherences")


def draw_trajectory(panel: Axes, result: "Trajectories", index: int) -> None:
    """The populations along one trajectory. Needs ``keep="states"``."""
    _draw_by_level(panel, result.times, np.einsum("tjj->tj", result.states[index]).real)
    panel.set(ylabel="population", ylim=(-0.03, 1.03), title=f"Trajectory {index}")


def _telling_members(result: "Trajectories", count: int) -> list[int]:
    """Prefer trajectories that end in different levels, which shows the collapse."""
    found = _likeliest_levels(result.final_states[:_MOST_POINTS])
    firsts = np.unique(found, return_index=True)[1].tolist()
    return list(dict.fromkeys([*firsts, *range(min(count, len(found)))]))[:count]


def _likeliest_levels(states: ComplexArray) -> Any:
    return np.einsum("njj->nj", states).real.argmax(axis=1)


def _draw_in_time(panel: Axes, times: RealArray, values: RealArray, **style: Any) -> None:
    unit, label = time_unit(times[-1])
    panel.plot(times / unit, values, marker="o" if len(times) < 8 else "", **style)
    panel.set_xlabel(label)


def _draw_by_level(panel: Axes, times: RealArray, values: RealArray) -> None:
    for level, curve in enumerate(values.T):
        _draw_in_time(panel, times, curve, color=level_colour(level, values.shape[1]))


def _line_width(index: int, count: int) -> float:
    """Earlier curves are wider, so that they show from under later ones that equal them."""
    return 1.2 + (2.0 * (1 - index / max(count - 1, 1)) ** 2 if count <= _MOST_IN_A_LEGEND else 0)


def _largest_pairs(sizes: RealArray) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Of ``sizes[t, j, k]``, as many pairs as can be told apart, each with its line's style."""
    means = sizes.mean(axis=0)
    pairs = sorted(itertools.combinations(range(len(means)), 2), key=lambda pair: -means[pair])
    shown = sorted(pairs[: len(_PAIR_COLOURS)])
    for index, (j, k) in enumerate(shown):
        yield j, k, {"color": _PAIR_COLOURS[index], "lw": _line_width(index, len(shown))}


def _name_pairs(panel: Axes, levels: int) -> None:
    title = "levels" if math.comb(levels, 2) <= len(_PAIR_COLOURS) else "largest pairs"
    panel.legend(title=title, fontsize="small", title_fontsize="small")


def _name_levels(panel: Axes, levels: int, title: str = "level") -> None:
    colours = [level_colour(level, levels) for level in range(levels)]
    if levels <= _MOST_IN_A_LEGEND:
        handles = [Line2D([], [], color=c, lw=3, label=f"|{j}⟩") for j, c in enumerate(colours)]
        panel.legend(handles=handles, title=title, fontsize="small", title_fontsize="small")
    else:
        steps = BoundaryNorm(np.arange(levels + 1) - 0.5, levels)
        scale = ScalarMappable(steps, ListedColormap(colours))
        bar = panel.figure.colorbar(scale, ax=panel, label=title, ticks=MaxNLocator(integer=True))
        bar.minorticks_off()
