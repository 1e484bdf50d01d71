"""The solvers that take no readout, in the form that sweeps and experiment files call."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .. import solvers, transitions
from ..experiment import Device, Line, Readout, Readouts, each_readout
from ..storage import Column


def steady_state(device: Device, readout: Readout, *, model: str = "auto") -> Any:
    """At the pulse's peak and the readout's detuning."""
    if isinstance(device, Line):
        raise ValueError("steady_state takes one tone. For a line, sweep spectrum.")
    amplitude = max(readout.pulse.amplitudes, key=abs)
    fields = solvers.steady_state(device, amplitude, readout.detuning, model=model)
    return {"alpha": Column(("level",), "1", fields)}


def spectrum(device: Device | Line, readout: Readouts, frequencies: ArrayLike | None = None) -> Any:
    """In the readout's geometry."""
    return solvers.spectrum(device, frequencies, geometry=each_readout(readout)[0].geometry)


def branches(device: Device, readout: Readout, *, max_photons: int = 200) -> Any:
    """The readout plays no part."""
    return transitions.branches(device, max_photons=max_photons, progress=False)


def transition_map(
    device: Device,
    readout: Readout,
    frequencies: ArrayLike,
    photons: ArrayLike,
    *,
    levels: int = 2,
    threads: int | None = None,
    progress: Any = "auto",
) -> Any:
    """The readout plays no part."""
    options = {"levels": levels, "threads": threads, "progress": progress}
    return transitions.transition_map(device, frequencies, photons, **options)


_ADAPTERS: dict[Callable[..., Any], Callable[..., Any]] = {
    solvers.steady_state: steady_state,
    solvers.spectrum: spectrum,
    transitions.branches: branches,
    transitions.transition_map: transition_map,
}
NEED_NO_READOUT = (branches, transition_map)


def taking_a_readout(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function itself, unless it is one of those solvers."""
    return next((new for old, new in _ADAPTERS.items() if old is function), function)
