"""The figures of the resonator's field."""

import dataclasses
import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...experiment import Device, Pulse
from ...plots import level_colour, new_figure
from ...results import wigner
from ...solvers import pointer_states, solve_me, steady_state
from ...units import MHz, us
from ._setting import STATE, Setting


def pointer_paths(setting: Setting) -> Figure:
    """The pointer states in time, and the circle on which they come to rest."""
    figure, (plane, photons) = new_figure(1, 2)
    device, readout = setting.device, setting.readout_with(0.8 * us)
    pointers = pointer_states(device, readout, np.linspace(0, 0.8 * us, 401))
    # Even steps of the response's phase go evenly round the circle.
    detunings = device.kappa / 2 * np.tan(np.linspace(-1.57, 1.57, 401))
    circle = steady_state(device, readout.pulse.peak, detunings)[:, 0]
    plane.plot(circle.real, circle.imag, ":", color="grey")
    for level, alpha in enumerate(pointers.alpha.T):
        style = {"color": level_colour(level), "label": f"|{level}⟩"}
        plane.plot(alpha.real, alpha.imag, "-o", markevery=[-1], **style)
        photons.plot(pointers.times / us, np.abs(alpha) ** 2, "--" if level == 2 else "-", **style)
    plane.set(
        xlabel="Re α", ylabel="Im α", aspect="equal", title="Paths to the steady-state circle"
    )
    photons.set(xlabel="time (µs)", ylabel="|α|²", title="Photons")
    photons.legend()
    return figure


def distances(setting: Setting) -> Figure:
    """The distances between steady pointer states against the drive's frequency."""
    figure, panels = new_figure(2, 2, sharey=True)
    kappa, shift = setting.device.kappa, setting.device.chi[1]
    cases = {
        "The paper's χ, with a fourth level": shift * np.arange(4),
        "χ = κ/3": kappa / 3 * np.arange(3),
        "χ = κ": kappa * np.arange(3),
        "χ = 3κ": 3 * kappa * np.arange(3),
    }
    for panel, (title, chi) in zip(panels.flat, cases.items(), strict=True):
        _draw_distances(panel, Device(chi, kappa), setting.readout.pulse.peak)
        panel.set_title(title)
    for panel in panels[:, 0]:
        panel.set_ylabel("distance between pointer states")
    panels[0, 0].legend(title="levels", fontsize="small")
    return figure


def _draw_distances(panel: Axes, device: Device, amplitude: float) -> None:
    detunings = np.linspace(-2 * device.kappa, device.chi[-1] + 2 * device.kappa, 601)
    alpha = steady_state(device, amplitude, detunings)
    # Sorted so that a pair has the same colour with three levels and with four.
    for j, k in sorted(itertools.combinations(range(device.levels), 2), key=max):
        panel.plot(detunings / MHz, np.abs(alpha[:, j] - alpha[:, k]), label=f"({j}, {k})")
    panel.set_xlabel("drive less resonator (MHz)")


def thermal_broadening(setting: Setting) -> Figure:
    """The resonator's Wigner function from the composite model, as its bath warms."""
    figure, panels = new_figure(1, 3, sharex=True, sharey=True)
    kappa = setting.device.kappa
    readout = setting.readout_with(0.5 * us, 4 * MHz, detuning=kappa / 2)
    real, imaginary = np.linspace(-4, 4, 101), np.linspace(-1.5, 5.5, 89)
    for panel, thermal in zip(panels, (0, 0.2, 0.5), strict=True):
        device = Device(kappa / 2 * np.arange(3), kappa, n_thermal=thermal)
        end = [readout.pulse.duration]
        mean = solve_me(device, readout, STATE, times=end, model="composite", keep="resonator")
        density = wigner(mean.resonator_states[0], real, imaginary)
        image = panel.pcolormesh(
            real, imaginary, density, cmap="Greys", vmin=0, vmax=0.33, rasterized=True
        )
        ring = np.sqrt(2 * thermal + 1) / 2 * np.exp(2j * np.pi * np.linspace(0, 1, 65))
        for level, alpha in enumerate(pointer_states(device, readout, end).alpha[0]):
            panel.plot((alpha + ring).real, (alpha + ring).imag, color=level_colour(level))
        panel.set(xlabel="Re α", aspect="equal", title=f"{thermal:g} thermal photons")
    panels[0].set_ylabel("Im α")
    figure.colorbar(image, ax=panels, label="Wigner function")
    return figure


def rates(setting: Setting) -> Figure:
    """The measurement rate against twice the dephasing rate, through ring-up and ring-down."""
    figure, panels = new_figure(1, 2)
    pulse = Pulse.steps([(setting.readout.pulse.peak, 1.2 * us), (0, 0.8 * us)])
    readout = dataclasses.replace(setting.readout, pulse=pulse)
    pointers = pointer_states(setting.device, readout, np.linspace(0, pulse.duration, 801))
    for panel, k in zip(panels, (1, 2), strict=True):
        panel.axvspan(0, pulse.durations[0] / us, color="0.93", label="drive on")
        panel.plot(pointers.times / us, us * pointers.measurement_rate[:, 0, k], label="Γm")
        panel.plot(
            pointers.times / us, 2 * us * pointers.dephasing_rate[:, 0, k], "--", label="2Γd"
        )
        panel.set(xlabel="time (µs)", ylabel="rate (1/µs)", title=f"Levels 0 and {k}")
    panels[0].legend()
    return figure
