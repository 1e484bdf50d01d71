from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike, NDArray

from .._typing import ComplexArray, RealArray
from ..experiment import Device, Line, Readout, Readouts

# An array [weight, sample], "matched" or "constant".
_Weights = ComplexArray | str
_Report = Callable[[float], None] | None

def sample_shots(
    device: Device,
    readout: Readout,
    populations: RealArray,
    weights: _Weights,
    dt: float,
    shots: int,
    seed: int,
    first: int,
    arrays: Mapping[str, NDArray[Any]],
    threads: int,
    report: _Report,
    /,
) -> None: ...
def table_bytes(
    device: Device, readout: Readout, dt: float, rows: int, records: bool, /
) -> int: ...
def matched_weights(device: Device, readout: Readout, dt: float, /) -> ComplexArray: ...
def assess(
    device: Device,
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
def sample_line_shots(
    line: Device | Line,
    readouts: Readouts,
    populations: list[RealArray],
    weights: _Weights,
    dt: float,
    shots: int,
    seed: int,
    first: int,
    arrays: Mapping[str, NDArray[Any]],
    threads: int,
    report: _Report,
    /,
) -> float: ...
def line_table_bytes(
    line: Device | Line, readouts: Readouts, dt: float, rows: int, records: bool, /
) -> int: ...
def line_matched_weights(line: Device | Line, readouts: Readouts, dt: float, /) -> ComplexArray: ...
def assess_line(
    line: Device | Line,
    readouts: Readouts,
    weights: _Weights,
    dt: float,
    shots: int,
    seed: int,
    threads: int,
    report: _Report,
    criterion: object,
    /,
) -> dict[str, Any]: ...
def describe_clusters(
    device: Device, readout: Readout, weights: _Weights, dt: float, /
) -> dict[str, Any]: ...
def log_assignment_error(
    device: Device, readout: Readout, weights: _Weights, dt: float, criterion: object, /
) -> float: ...
def whiten_records(readout: Readout, dt: float, records: ArrayLike, /) -> ComplexArray: ...
def match_to_noise(readout: Readout, dt: float, signals: ArrayLike, /) -> ComplexArray: ...
def weighted_noise(readout: Readout, dt: float, weights: ArrayLike, /) -> float: ...

class ShotStep:
    # `device` is a Device, a Line or a NonlinearDevice. A wait has no weights, and constant ones
    # are empty.
    def __init__(
        self, device: Any, readout: Any, weights: ComplexArray | None, dt: float, records: bool, /
    ) -> None: ...
    def fields(self) -> int: ...
    def run(
        self,
        key: int,
        start: float,
        turn: float,
        levels: NDArray[Any],
        fields: ComplexArray,
        chosen: NDArray[Any],
        after: Mapping[str, NDArray[Any]],
        arrays: Mapping[str, NDArray[Any]],
        threads: int,
        report: _Report,
        /,
    ) -> None: ...

def least_unitary(matrices: ComplexArray, size: int, /) -> tuple[int, float]: ...
def step_key(seed: int, call: int, /) -> int: ...
def member_uniforms(key: int, arrays: Mapping[str, NDArray[Any]], /) -> None: ...
def thermal_fields(key: int, n_thermal: float, arrays: Mapping[str, NDArray[Any]], /) -> None: ...
def change_levels(
    key: int,
    qudits: int,
    qudit: int,
    levels: int,
    chances: RealArray,
    chosen: NDArray[Any],
    arrays: Mapping[str, NDArray[Any]],
    /,
) -> None: ...
