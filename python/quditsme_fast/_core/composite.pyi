from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike, NDArray

from .._typing import ComplexArray, RealArray
from ..experiment import Device
from ..solvers._problem import Problem
from . import FockReport

_Arrays = Mapping[str, NDArray[Any]]
_Report = Callable[[float], None] | None

class Ensemble:
    def __init__(
        self,
        device: Device,
        state: ComplexArray,
        size: int,
        seed: int,
        dt: float,
        max_bytes: float,
        /,
    ) -> None: ...
    def copy(self) -> Ensemble: ...
    def advance(
        self,
        problem: Problem,
        start: float,
        turn: float,
        monitored: bool,
        weights: ArrayLike,
        chosen: ArrayLike,
        arrays: _Arrays,
        threads: int,
        report: _Report,
        /,
    ) -> None: ...
    def gate(self, unitaries: ComplexArray, chosen: ArrayLike, /) -> None: ...
    def mix(self, chances: RealArray, chosen: ArrayLike, /) -> None: ...
    def fock(self) -> int: ...
    def states(self) -> ComplexArray: ...
    def photons(self) -> RealArray: ...

def solve_me(
    problem: Problem,
    times: RealArray,
    arrays: _Arrays,
    room: Callable[[int], _Arrays],
    report: _Report,
    /,
) -> FockReport: ...
def displacements(frame: ComplexArray, size: int, fock: int, /) -> ComplexArray: ...
