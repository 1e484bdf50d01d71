"""Figures of shots and of their assignment."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .. import _core
from .._typing import RealArray
from ..experiment import Line, Pulse, each_device, each_readout, nonlinear
from ..plots import (
    draw_assignment,
    draw_clusters,
    draw_histograms,
    draw_shots,
    level_colour,
    new_figure,
    time_unit,
)
from ._criterion import Groups
from ._emptying import fields_at
from ._passes import Passes
from ._shaping import averaged

if TYPE_CHECKING:
    from . import Assessment, LineAssessment, LineShots, Optimum, Shots

_MOST_LABELS = 7
_MOST_POINTS = 60_000
_TIMES = 1000

_MOST_LEAKED = 2000


def plot_shots(result: "Shots") -> Figure:
    """The clusters of the first weight, and their histograms along the line of their centres."""
    points = result.iq.reshape(len(result.iq), -1)
    heterodyne = np.iscomplexobj(points)
    names = ("I", "Q") if heterodyne else ("I of weight 0", "I of weight 1")
    plane = np.column_stack([points[:, 0].real, points[:, 0].imag]) if heterodyne else points[:, :2]
    levels = result.inputs["device"].levels
    clusters = [plane[result.initial_level == level].real for level in range(levels)]
    figure, panels = new_figure(1, plane.shape[1], squeeze=False)
    label = "I (1/√s)"
    direction = np.ones(1)
    if plane.shape[1] == 2:
        draw_clusters(panels[0, 0], clusters)
        if len(leaked := plane[result.final_level >= result.initial_level + 2][:_MOST_LEAKED].real):
            panels[0, 0].plot(*leaked.T, "k.", markersize=2, label="leaked")
            panels[0, 0].legend(fontsize="small", markerscale=4)
        panels[0, 0].set(xlabel=f"{names[0]} (1/√s)", ylabel=f"{names[1]} (1/√s)", title="Shots")
        direction = _main_axes(np.array([c.mean(axis=0) for c in clusters if len(c)]))[0]
        label = "along the centres (1/√s)"
    draw_histograms(panels[0, -1], [cluster @ direction for cluster in clusters])
    panels[0, -1].set(xlabel=label, title="By initial level")
    for panel in panels[0]:
        panel.locator_params(axis="x", nbins=5)
    return figure


def plot_assessment(result: "Assessment", points: RealArray, centers: RealArray) -> Figure:
    """Whitened ``points[prepared, n, axis]`` in the plane of the centres, and the matrix."""
    axes = _main_axes(centers)[:2]
    origin = centers.mean(axis=0)
    clusters, marks = (points - origin) @ axes.T, (centers - origin) @ axes.T
    figure, panels = new_figure(1, len(axes) + 1)
    label = "along the centres (σ of the noise)"
    if len(axes) == 2:
        draw_clusters(panels[0], list(clusters))
        panels[0].plot(*marks.T, "k+")
        panels[0].set(xlabel=label, ylabel="across (σ of the noise)", title="Shots")
    draw_histograms(panels[-2], list(clusters[..., 0]))
    panels[-2].set(xlabel=label, title="By prepared level")
    if groups := result.inputs.get("groups"):
        panels[-2].set_title("By prepared group")
        if legend := panels[-2].get_legend():
            for text, group in zip(legend.get_texts(), groups, strict=True):
                text.set_text(str(group))
    _draw_fidelity(panels[-1], result)
    return figure


def plot_line_shots(result: "LineShots") -> Figure:
    """Each qudit's clusters under its first weight."""
    count = result.iq.shape[1]
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure, panels = new_figure(rows, columns, squeeze=False, figsize=(3.6 * columns, 3.1 * rows))
    shown = slice(_MOST_POINTS // count)
    points = result.iq.reshape(len(result.iq), count, -1)[shown, :, :1]
    for qudit, panel in enumerate(panels.flat):
        if qudit >= count:
            panel.remove()
            continue
        own = np.ascontiguousarray(points[:, qudit]).view(float)
        draw_shots(panel, own, result.initial_level[shown, qudit], ("I (1/√s)", "Q (1/√s)"))
        panel.set_title(f"Qudit {qudit}")
        if qudit and (legend := panel.get_legend()):
            legend.remove()
    return figure


def plot_line_assessment(result: "LineAssessment") -> Figure:
    """Each qudit's errors, and the two matrices of crosstalk."""
    figure, (errors, cross, dephasing) = new_figure(1, 3, figsize=(13.5, 3.9))
    qudits = range(len(result.fidelities))
    parts = (result.overlap_error, result.jump_error, result.preparation_error)
    below = np.zeros(len(qudits))
    for name, part in zip(result.error_budget, parts, strict=False):
        errors.bar(qudits, part, bottom=below, label=name)
        below = below + part
    errors.set(xlabel="qudit", ylabel="1 − fidelity", xticks=qudits[:: 1 + len(qudits) // 17])
    errors.set_ylim(0, 1.25 * max(below.max(), result.fidelity_error))
    errors.set_title(f"Mean fidelity {result.summary_rows()['mean fidelity']}")
    errors.legend(frameon=False, ncols=3, loc="upper center")
    _draw_crosstalk(cross, result.cross_fidelity)
    cross.set(xlabel="qudit that is flipped", ylabel="qudit that is read", title="|Cross-fidelity|")
    _draw_crosstalk(dephasing, result.dephasing)
    dephasing.set(xlabel="tone", ylabel="qudit", title="Share of the coherence lost")
    return figure


def _draw_crosstalk(panel: Axes, matrix: RealArray) -> None:
    """The sizes off the diagonal, over four decades."""
    count = len(matrix)
    sizes = np.abs(matrix) * (1 - np.eye(count))
    top = max(2 * sizes.max(), 1e-12)
    scale = LogNorm(top / 1e4, top)
    shown = np.where(np.eye(count), np.nan, np.maximum(sizes, top / 1e4))
    panel.figure.colorbar(panel.imshow(shown, cmap="Oranges", norm=scale), extend="min")
    ticks = range(0, count, 1 + count // 17)
    panel.set(xticks=ticks, yticks=ticks, facecolor="lightgrey")
    for (row, column), size in np.ndenumerate(sizes):
        if row != column and count <= _MOST_LABELS:
            style = {"color": "white" if size > top / 15 else "black", "fontsize": "x-small"}
            panel.text(column, row, f"{size:.0e}" if size else "0", style, ha="center", va="center")


def plot_optimum(result: "Optimum") -> Figure:
    """For each qudit that is read: its pulse, its photons under their limit, and its assignment."""
    found, readouts = result.assessment, each_readout(result.readout)
    is_line = isinstance(result.device, Line)
    read = [q for q, readout in enumerate(readouts) if readout.pulse.peak or not is_line]
    figure, panels = new_figure(len(read), 3, squeeze=False)
    for q, (drive, photons, matrix) in zip(read, panels, strict=True):
        _draw_pulse(drive, readouts[q].pulse)
        _draw_photons(
            photons, _photons(result, q), result.best_duration, result.inputs["max_photons"]
        )
        if not is_line:
            _draw_fidelity(matrix, found)
            continue
        size = len(found.inputs.get("groups", each_device(result.device)[q].chi))
        draw_assignment(matrix, found.assignments[q, :size, :size])
        _name_groups(matrix, found.inputs.get("groups"))
        drive.set_title(f"Pulse of qudit {q}")
        matrix.set_title(f"Fidelity {found.fidelities[q]:.5f}")
    return figure


def _draw_pulse(panel: Axes, pulse: Pulse) -> None:
    """Both parts of its amplitude."""
    unit, label = time_unit(pulse.duration)
    for part, name, colour in ((np.real, "real", "black"), (np.imag, "imaginary", "grey")):
        panel.stairs(part(pulse.amplitudes) / 1e6, pulse.edges / unit, label=name, color=colour)
    panel.set(xlabel=label, ylabel="amplitude (MHz)", title="Pulse")
    panel.legend(frameon=False)


def _photons(result: "Optimum", qudit: int) -> RealArray:
    """``[time, level]``: in its resonator at even times, with any others in level 0."""
    device, readouts = result.device, each_readout(result.readout)
    levels = each_device(device)[qudit].levels
    if isinstance(device, Line):
        joint = np.outer(range(levels), np.arange(len(readouts)) == qudit)
        response = _core.design.PulseResponse(device, readouts, _TIMES, joint)
        passes = Passes(response, range(levels), len(readouts), _TIMES)
        waves = passes.zeros()
        waves.drives[:] = [averaged(readout.pulse, _TIMES) for readout in readouts]
        return np.asarray(np.abs(passes.forward(waves).fields[..., qudit].T) ** 2)
    times = np.linspace(0, result.best_duration, _TIMES + 1)
    if "model" in result.assessment.inputs:
        fields = _core.transitions.fields(nonlinear(device), readouts[0], times)
    else:
        fields = fields_at(device, readouts[0], times)
    return np.asarray(np.abs(fields.reshape(len(times), levels, -1)[..., 0]) ** 2)


def _draw_photons(panel: Axes, photons: RealArray, duration: float, limit: float) -> None:
    unit, label = time_unit(duration)
    times, levels = np.linspace(0, duration, len(photons)), photons.shape[1]
    for level, own in enumerate(photons.T):
        panel.plot(times / unit, own, color=level_colour(level, levels), label=str(level))
    if limit < 3 * photons.max():
        panel.axhline(limit, color="grey", linestyle=":", label="limit")
    panel.set(xlabel=label, ylabel="|α|²", title="Photons")
    if levels <= _MOST_LABELS:
        panel.legend(frameon=False)


def _draw_fidelity(panel: Axes, result: "Assessment") -> None:
    draw_assignment(panel, result.assignment)
    _name_groups(panel, result.inputs.get("groups"))
    panel.set_title(f"Fidelity {result.summary_rows()['fidelity']}")


def _name_groups(matrix: Axes, groups: Groups) -> None:
    """By their levels, since their numbers would be taken for levels."""
    if groups:
        names = [str(groups[round(tick)]) for tick in matrix.get_xticks()]
        matrix.set(xticklabels=names, yticklabels=names)


def _main_axes(centers: RealArray) -> RealArray:
    """Unit vectors ``[axis, coordinate]``, from the widest spread of the centres down."""
    axes: RealArray = np.linalg.svd(centers - centers.mean(axis=0))[2]
    axes[0] *= 1 if (centers[-1] - centers[0]) @ axes[0] >= 0 else -1
    return axes
