from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from .._typing import ComplexArray, RealArray
from ..experiment import NonlinearDevice, Readout

_Arrays = Mapping[str, NDArray[Any]]
_Report = Callable[[float], None] | None
_Crossing = tuple[int, float, int, int, float, float]
# An array [weight, sample], "matched" or "constant".
_Weights = ComplexArray | str

MAX_PHOTONS: int

class Branches:
    def __init__(self, energies: RealArray, couplings: RealArray, resonator: float, /) -> None: ...
    def follow(
        self, level: int, photons: int, report: _Report, /
    ) -> tuple[RealArray, list[_Crossing]]: ...
    def map(
        self,
        frequencies: RealArray,
        photons: RealArray,
        levels: int,
        arrays: _Arrays,
        threads: int,
        report: _Report,
        /,
    ) -> None: ...

def fields(device: NonlinearDevice, readout: Readout, times: RealArray, /) -> ComplexArray: ...
def steady_fields(
    device: NonlinearDevice, amplitudes: NDArray[Any], detunings: RealArray, arrays: _Arrays, /
) -> bool: ...
def amplitude(device: NonlinearDevice, photons: float, detuning: float, /) -> float: ...
def survey(device: NonlinearDevice, readout: Readout, level: int, /) -> dict[str, Any]: ...
def rate_leakage(device: NonlinearDevice, readout: Readout, /) -> list[float]: ...
def dressed_leakage(
    device: NonlinearDevice, readout: Readout, threads: int, report: _Report, /
) -> tuple[list[float], list[float]]: ...
def matched_weights(device: NonlinearDevice, readout: Readout, dt: float, /) -> ComplexArray: ...
def sample_shots(
    device: NonlinearDevice,
    readout: Readout,
    populations: RealArray,
    weights: _Weights,
    dt: float,
    shots: int,
    seed: int,
    first: int,
    arrays: _Arrays,
    threads: int,
    report: _Report,
    /,
) -> None: ...
def assess(
    device: NonlinearDevice,
    readout: Readout,
    weights: _Weights,
    dt: float,
    shots: int,
    seed: int,
    threads: int,
    report: _Report,
    criterion: object,
    /,
) -> dict[str, Any]: ...
