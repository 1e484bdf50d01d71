"""Figures of branches, maps and leakage."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..plots import level_colour, name_levels, new_figure

if TYPE_CHECKING:
    from . import Branches, Leakage, TransitionMap

_LEAST_MIXING = 1e-4
_LEAST_CHANCE = 1e-8
_MOST_PANELS_IN_A_ROW = 3


def plot_branches(result: "Branches") -> Figure:
    """The pulls above, and each crossing's gap and partner below."""
    figure, (pulls, gaps) = new_figure(2, 1, sharex=True, figsize=(8.4, 5.6))
    levels = len(result.pull)
    for level, pull in enumerate(result.pull / 1e6):
        pulls.plot(result.photons, pull, color=level_colour(level, levels))
    name_levels(pulls, levels)
    for level, photons, partner, _, gap, _ in result.crossings:
        colour = level_colour(level, levels)
        height = np.interp(photons, result.photons, result.pull[level] / 1e6)
        pulls.plot(photons, height, "o", color=colour, markerfacecolor="white", markersize=5)
        gaps.plot([photons] * 2, [5e-3, gap / 1e6], "-o", color=colour, markevery=[1], lw=0.7)
        place = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center"}
        gaps.annotate(f"{level}→{partner}", (photons, gap / 1e6), color=colour, size=8, **place)
    pulls.set(ylabel="pull (MHz)", title="Branches")
    gaps.set(xlabel="photons", ylabel="gap (MHz)", yscale="log", ylim=(5e-3, 300))
    gaps.set_title("Crossings and their partners" if result.crossings else "No crossings")
    return figure


def plot_map(result: "TransitionMap") -> Figure:
    """Each level's mixing, in a panel of its own."""
    levels = result.mixing.shape[-1]
    columns = min(levels, _MOST_PANELS_IN_A_ROW)
    rows = -(-levels // columns)
    size = (5.0 * columns, 3.8 * rows)
    figure, panels = new_figure(rows, columns, squeeze=False, sharey=True, figsize=size)
    frequencies, across = np.unique(result.frequencies / 1e9, return_index=True)
    photons, up = np.unique(result.photons, return_index=True)
    for level, panel in enumerate(panels.flat[:levels]):
        mixing = np.maximum(result.mixing[across][:, up, level].T, _LEAST_MIXING)
        style = {"norm": LogNorm(_LEAST_MIXING, 1), "cmap": "magma_r", "rasterized": True}
        mesh = panel.pcolormesh(frequencies, photons, mixing, shading="nearest", **style)
        panel.set(xlabel="drive frequency (GHz)", title=f"Level {level}")
    for panel in panels[:, 0]:
        panel.set_ylabel("photons")
    figure.colorbar(mesh, ax=panels, label="mixing")
    for unused in panels.flat[levels:]:
        unused.remove()
    return figure


def plot_leakage(result: "Leakage") -> Figure:
    """Against the offset charge if there are several, and otherwise as a bar for each level."""
    figure, panel = new_figure(figsize=(6.4, 4.0))
    levels = len(result.probability)
    colours = [level_colour(level, levels) for level in range(levels)]
    chances = np.maximum(result.by_offset_charge, _LEAST_CHANCE)
    if len(chances) > 1:
        order = np.argsort(result.offset_charges)
        for colour, curve in zip(colours, chances[order].T, strict=True):
            panel.plot(result.offset_charges[order], curve, ".-", color=colour)
        name_levels(panel, levels)
        for colour, mean in zip(colours, result.probability, strict=True):
            panel.axhline(mean, color=colour, linestyle=":")
        panel.set(xlabel="offset charge", title="Leakage, with its average dotted")
    else:
        panel.bar(range(levels), chances[0], color=colours)
        for level in np.flatnonzero(chances[0] <= _LEAST_CHANCE):
            label = f"below {_LEAST_CHANCE:.0e}"
            panel.annotate(label, (level, 1.5 * _LEAST_CHANCE), ha="center", color=colours[level])
        for crossing, chance in getattr(result, "by_crossing", {}).items():
            if chance > max(10 * _LEAST_CHANCE, 0.05 * result.probability[crossing.level]):
                label = f"to {crossing.partner} at {crossing.photons:.3g} photons"
                panel.annotate(label, (crossing.level, chance), ha="center", va="bottom", size=8)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        panel.set(xlabel="level", title=f"Leakage, by the {result.model} model")
    panel.set(ylabel="probability", yscale="log", ylim=(_LEAST_CHANCE, 2))
    return figure
