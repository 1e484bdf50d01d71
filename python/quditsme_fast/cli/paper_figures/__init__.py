"""The simulated figures of Yu et al., arXiv:2310.18856, drawn from this library's results."""

from collections.abc import Callable

from matplotlib.figure import Figure

from . import _measurement, _qudit, _resonator
from ._setting import Setting

FIGURES: dict[str, Callable[[Setting], Figure]] = {
    figure.__name__: figure
    for figure in (
        _resonator.pointer_paths,
        _resonator.distances,
        _qudit.master_equation,
        _resonator.thermal_broadening,
        _measurement.diffusive_limit,
        _resonator.rates,
        _qudit.trajectories,
        _measurement.long_measurement,
        _measurement.iq_against_time,
        _measurement.iq_against_frequency,
        _qudit.printed_model,
    )
}

__all__ = ["FIGURES", "Setting"]
