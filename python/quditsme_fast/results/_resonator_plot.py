"""The resonator's state in phase space."""

import numpy as np
from matplotlib.figure import Figure

from .. import _checks
from .._format import si
from .._typing import ComplexArray, RealArray
from ..plots import new_figure
from ._phase_space import husimi, wigner

_POINTS = 121


def plot_resonator(states: ComplexArray, times: RealArray, time: float | None, kind: str) -> Figure:
    """Draw ``states[t]`` at the saved time nearest to ``time``, or at the last."""
    kind = _checks.choice("kind", kind, ("wigner", "husimi"))
    wanted = times[-1] if time is None else _checks.real("time", time)
    if not times[0] * (1 - 1e-9) <= wanted <= times[-1] * (1 + 1e-9):
        raise ValueError(
            f"time={wanted:g} is outside the saved times, {si(times[0], 's')} to "
            f"{si(times[-1], 's')}."
        )
    index = np.abs(times - wanted).argmin()
    state = states[index]
    photons = np.arange(len(state))
    centre = np.sqrt(photons[1:]) @ state.diagonal(-1)
    spread = np.sqrt(max(photons @ state.diagonal().real - abs(centre) ** 2, 0))
    offsets = (2 * spread + 2) * np.linspace(-1, 1, _POINTS)
    real, imaginary = centre.real + offsets, centre.imag + offsets
    values = (wigner if kind == "wigner" else husimi)(state, real, imaginary)

    figure, axes = new_figure(figsize=(4.8, 3.9))
    peak = np.abs(values).max()
    colours, least = ("RdBu_r", -peak) if kind == "wigner" else ("Blues", 0)
    image = axes.pcolormesh(real, imaginary, values, cmap=colours, vmin=least, vmax=peak)
    figure.colorbar(image, ax=axes)
    title = f"{kind.capitalize()} function at {si(times[index], 's')}"
    axes.set(xlabel="Re α", ylabel="Im α", aspect="equal", title=title)
    return figure
