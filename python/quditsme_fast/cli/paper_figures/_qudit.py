"""The figures of the qudit's state."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...plots import new_figure
from ...results import entropy
from ...results.plots import draw_coherences, draw_populations
from ...solvers import filter_records, solve_me, solve_sme
from ...units import ns, us
from ._setting import STATE, Setting


def master_equation(setting: Setting) -> Figure:
    """The populations and coherences without a record, in the limit of a long T1."""
    figure, (populations, sizes, turning) = new_figure(1, 3)
    device, readout = setting.device_with(t1=None), setting.readout_with(1.5 * us)
    mean = solve_me(device, readout, STATE, times=np.linspace(0, 1.5 * us, 301))
    draw_populations(populations, mean.times, mean.states)
    draw_coherences(sizes, mean.times, mean.states)
    for line, coherence in zip(sizes.lines, mean.states[:, *np.triu_indices(3, 1)].T, strict=True):
        style = {"color": line.get_color(), "linewidth": line.get_linewidth()}
        turning.plot(coherence.real, coherence.imag, "-o", markevery=[0], **style)
    turning.set(xlabel="Re ρ", ylabel="Im ρ", aspect="equal", title="Their Stark rotation")
    return figure


def trajectories(setting: Setting) -> Figure:
    """Three trajectories that end in different levels, and the mean of a thousand."""
    figure, panels = new_figure(3, 4, sharex=True, sharey="row", figsize=(12.6, 7.5))
    readout, times = setting.readout_with(5 * us, eta=0.2), np.linspace(0, 5 * us, 251)
    run = solve_sme(setting.device, readout, STATE, times=times, seed=setting.seed, keep="states")
    chosen = run.populations[:, -1].argmax(axis=0)
    columns = {f"Trajectory {index}": run.states[index] for index in chosen}
    columns[f"Mean of {len(run.iq):,}"] = run.mean_states
    for (top, middle, bottom), (title, states) in zip(panels.T, columns.items(), strict=True):
        draw_populations(top, times, states)
        draw_coherences(middle, times, states)
        bottom.plot(times / us, entropy(states), color="black", label="of this state")
        top.set(title=title, xlabel="", ylim=(-0.03, 1.03))
        middle.set(title="", xlabel="")
        bottom.set(xlabel="time (µs)", ylabel="entropy (nats)")
    panels[2, 3].plot(
        times / us, run.entropy.mean(axis=0), "k--", label="mean of the trajectories'"
    )
    panels[2, 3].legend(fontsize="small")
    for panel in panels[:2, :3].flat:
        panel.get_legend().remove()
    for panel in panels.flat:
        panel.label_outer()
    return figure


def printed_model(setting: Setting) -> Figure:
    """The printed equations beside the correct ones, and the composite model that decides."""
    figure, (size, phase, conditioned) = new_figure(1, 3)
    device, readout = setting.device_with(t1=None), setting.readout_with(1 * us, eta=0.4)
    times = 5 * ns * np.arange(201)
    record = solve_sme(device, readout, STATE, trajectories=1, seed=setting.seed, keep="records")
    styles: dict[str, dict[str, Any]] = {
        "paper": {"color": "#D55E00", "label": "as printed"},
        "effective": {"color": "#0072B2", "label": "this library"},
        "composite": {
            "color": "black",
            "label": "qudit and resonator",
            "linestyle": (0, (1, 3)),
            "linewidth": 2.5,
        },
    }
    for model, style in styles.items():
        mean = solve_me(device, readout, STATE, times=times, model=model).states[:, 0, 1]
        size.semilogy(times / us, np.abs(mean), **style)
        phase.plot(times / us, np.unwrap(np.angle(mean)), **style)
        found = filter_records(
            device, readout, STATE, record.records, dt=ns, times=times, model=model, keep="states"
        )
        conditioned.plot(times / us, found.states[0, :, 0, 1].real, **style)
    size.set(xlabel="time (µs)", ylabel="|ρ₀₁|", title="Mean coherence")
    phase.set(xlabel="time (µs)", ylabel="arg ρ₀₁ (rad)", title="Its phase")
    conditioned.set(xlabel="time (µs)", ylabel="Re ρ₀₁", title="Conditioned on one record")
    size.legend()
    return figure
