from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike, NDArray

from .._typing import ComplexArray, IntArray, RealArray
from ..experiment import Device, Line, Readout, Readouts
from .transitions import Branches

# "drives", "fields" and "records", and among derivatives "hazards". The first axis is the pass.
_Arrays = Mapping[str, NDArray[Any]]

class PulseResponse:
    def __init__(
        self, device: Device | Line, readouts: Readouts, cells: int, levels: ArrayLike, /
    ) -> None: ...
    @staticmethod
    def semiclassical(
        device: Device,
        branches: Branches | None,
        readout: Readout,
        cells: int,
        most_photons: float,
        /,
    ) -> PulseResponse: ...
    @property
    def damping(self) -> ComplexArray: ...
    def forward(self, states: ArrayLike, arrays: _Arrays, /) -> RealArray: ...
    def backward(self, states: ArrayLike, arrays: _Arrays, derivatives: _Arrays, /) -> None: ...

def judge_clouds(
    points: RealArray,
    initial: IntArray,
    chances: RealArray,
    levels: int,
    noise: RealArray,
    noise_and_spread: RealArray,
    criterion: object,
    /,
) -> dict[str, Any]: ...
def jump_quadrature(
    device: Device, duration: float, /
) -> tuple[IntArray, RealArray, RealArray]: ...
def mean_residual_photons(device: Device, readout: Readout, /) -> RealArray: ...
def mean_semiclassical_residue(
    device: Device, branches: Branches | None, readout: Readout, /
) -> RealArray: ...
def misread_after_crossing(
    device: Device,
    branches: Branches | None,
    readout: Readout,
    matched: bool,
    dt: float,
    criterion: object,
    /,
) -> RealArray: ...
def survey_line(
    line: Device | Line, readouts: Readouts, /
) -> tuple[RealArray, RealArray, RealArray]: ...
