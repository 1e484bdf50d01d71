"""The figures of the IQ plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._format import si
from ..._typing import SignalArray
from ...design import Shots, sample_shots
from ...experiment import Readout
from ...plots import draw_clusters, new_figure
from ...results.plots import draw_iq_plane, draw_trajectory
from ...solvers import mean_records, solve_sme
from ...units import MHz, ns, us
from ._setting import STATE, Setting

# At the paper's efficiency, clusters come apart within 3 µs only with this many more photons.
_STRONG_AMPLITUDE = 6 * MHz


def diffusive_limit(setting: Setting) -> Figure:
    """One sample of the steady record. The shorter it is, the nearer to a single Gaussian."""
    figure, panels = new_figure(1, 4, sharex=True, sharey=True, figsize=(12.6, 3.4))
    device, ring_up = setting.device_with(t1=None), 1 * us
    ring = 2 * np.exp(2j * np.pi * np.linspace(0, 1, 65))
    for panel, length in zip(panels, (3 * us, 1 * us, 100 * ns, 1 * ns), strict=True):
        readout = setting.readout_with(ring_up + length, _STRONG_AMPLITUDE)
        steady = mean_records(device, readout)
        window = (np.arange(steady.shape[1]) >= round(ring_up / ns)).astype(float)
        shots = sample_shots(device, readout, STATE, shots=3000, weights=window, seed=setting.seed)
        centroid = STATE.diagonal() @ steady[:, -1]
        _draw_shots(panel, shots, (shots.iq - centroid) * np.sqrt(length))
        panel.plot(ring.real, ring.imag, "k--")
        panel.set(xlabel="I less its mean (σ)", title=f"A sample of {si(length, 's')}")
    panels[0].set(ylabel="Q less its mean (σ)", xlim=(-9, 11), ylim=(-7, 7))
    return figure


def long_measurement(setting: Setting) -> Figure:
    """Over 40 µs, decay draws streaks between the clusters, and trajectories jump."""
    figure, (plane, *jumps) = new_figure(1, 3, figsize=(12.6, 3.8))
    readout, times = setting.readout_with(40 * us, eta=0.3), 100 * ns * np.arange(401)
    run = solve_sme(setting.device, readout, STATE, times=times, seed=setting.seed, keep="states")
    draw_iq_plane(plane, run)
    dwelling = run.populations.mean(axis=1)
    # One that passes through all three levels, and one that decays halfway.
    chosen = dwelling.min(axis=1).argmax(), dwelling[:, :2].min(axis=1).argmax()
    for panel, index in zip(jumps, chosen, strict=True):
        draw_trajectory(panel, run, int(index))
    return figure


def iq_against_time(setting: Setting) -> Figure:
    """The clusters part as the measurement grows longer."""
    durations = (0.5 * us, 1 * us, 2 * us, 3 * us)
    readouts = {si(T, "s"): setting.readout_with(T, _STRONG_AMPLITUDE) for T in durations}
    return _iq_planes(setting, readouts)


def iq_against_frequency(setting: Setting) -> Figure:
    """The clusters move round their circle as the drive nears the resonances."""
    duration = setting.readout.pulse.duration
    readouts = {
        f"detuning {offset:g} MHz": setting.readout_with(
            duration, _STRONG_AMPLITUDE, detuning=offset * MHz
        )
        for offset in (-4, -1.5, -0.4, 0.6)
    }
    figure = _iq_planes(setting, readouts)
    detunings = setting.device.kappa / 2 * np.tan(np.linspace(-1.55, 1.55, 101))
    swept = (setting.readout_with(duration, _STRONG_AMPLITUDE, detuning=d) for d in detunings)
    circle = np.array([mean_records(setting.device, r, dt=duration)[0, 0] for r in swept])
    for panel in figure.axes:
        panel.plot(circle.real, circle.imag, ":", color="grey")
    return figure


def _iq_planes(setting: Setting, readouts: dict[str, Readout]) -> Figure:
    figure, panels = new_figure(1, len(readouts), sharex=True, sharey=True, figsize=(12.6, 3.4))
    for index, (panel, title) in enumerate(zip(panels, readouts, strict=True)):
        options: dict[str, Any] = {"shots": 3000, "seed": setting.seed, "first_shot": 3000 * index}
        shots = sample_shots(setting.device, readouts[title], [1, 1, 1], **options)
        _draw_shots(panel, shots, shots.iq)
        panel.set(xlabel="I (1/√s)", title=title)
    panels[0].set_ylabel("Q (1/√s)")
    return figure


def _draw_shots(panel: Axes, shots: Shots, points: SignalArray) -> None:
    plane = np.column_stack([points.real, points.imag])
    draw_clusters(panel, [plane[shots.initial_level == level] for level in range(3)])
    panel.set_adjustable("box")
