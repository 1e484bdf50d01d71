from collections.abc import Callable, Mapping
from typing import Any, overload

from numpy.typing import ArrayLike, NDArray

from .._typing import ComplexArray, IntArray, RealArray
from ..experiment import Device, Line, Readout, Readouts
from ..lab._record_screen import Sieve
from ..solvers._problem import Problem
from . import composite as composite
from . import design as design
from . import shots as shots
from . import streaming as streaming
from . import transitions as transitions

# The arrays for the core to fill, by the names in its headers.
_Arrays = Mapping[str, NDArray[Any]]
_Report = Callable[[float], None] | None

class FockReport:
    @property
    def size(self) -> int: ...
    @property
    def truncation(self) -> float: ...
    @property
    def inner_steps(self) -> int: ...

def choose_fock_space(problem: Problem, solver: str, /) -> tuple[int, bool]: ...
def needs_composite(device: Device, driven: bool, /) -> list[str]: ...
def normalised_state(matrix: ComplexArray, levels: int, /) -> ComplexArray: ...
def table_bytes(problem: Problem, solver: str, dt: float, saves: int, /) -> int: ...
def instruction_set() -> str: ...
def available_instruction_sets() -> list[str]: ...
def default_threads() -> int: ...
def set_default_threads(threads: int) -> None: ...
def has_openmp() -> bool: ...
def steady_field(
    amplitude: ArrayLike, detuning: ArrayLike, chi: RealArray, kappa: float, /
) -> ComplexArray: ...
@overload
def line_shape(
    detuning: ArrayLike, chi: ArrayLike, kappa: float, start: float, stop: float, /
) -> ComplexArray: ...
@overload
def line_shape(
    detuning: ArrayLike,
    chi: ArrayLike,
    kappa: float,
    start: float,
    stop: float,
    coupling: float,
    filter_kappa: float,
    filter_detuning: float,
    drives_resonator: bool,
    /,
) -> ComplexArray: ...
def steady_fields(
    device: Device, level: int, mode: int, detunings: RealArray, /
) -> ComplexArray: ...
def spectrum(
    line: Device | Line, readouts: Readouts, levels: ArrayLike, frequencies: RealArray, /
) -> ComplexArray: ...
def purcell_rates(device: Device, detunings: RealArray, /) -> RealArray: ...
def slowest_linewidth(line: Device | Line, readouts: Readouts, /) -> float: ...
def record_gains(device: Device, readout: Readout, /) -> tuple[complex, complex]: ...
def sample_count(readout: Readout, dt: float, /) -> int: ...
def peak_photons(device: Device, readout: Readout, /) -> float: ...
def pointer_states(
    device: Device | Line, readout: Readouts, times: RealArray, arrays: _Arrays, /
) -> None: ...
def mean_records(
    device: Device | Line, readout: Readouts, dt: float, arrays: _Arrays, /
) -> None: ...
def composite_state(problem: Problem, times: RealArray, fock: int, arrays: _Arrays, /) -> None: ...
def solve_me(
    problem: Problem, times: RealArray, arrays: _Arrays, report: _Report, /
) -> FockReport: ...
def solve_sme(
    problem: Problem,
    dt: float,
    saves: IntArray,
    trajectories: int,
    seed: int,
    first: int,
    arrays: _Arrays,
    threads: int,
    report: _Report,
    /,
) -> FockReport: ...
def solve_sse(
    problem: Problem,
    dt: float,
    saves: IntArray,
    trajectories: int,
    seed: int,
    first: int,
    arrays: _Arrays,
    threads: int,
    report: _Report,
    /,
) -> FockReport: ...
def initial_log_likelihoods(
    device: Device,
    readout: Readout,
    dt: float,
    records: RealArray,
    arrays: _Arrays,
    threads: int,
    report: _Report,
    /,
) -> None: ...
def filter_records(
    problem: Problem,
    dt: float,
    saves: IntArray,
    records: RealArray,
    arrays: _Arrays,
    threads: int,
    report: _Report,
    /,
) -> FockReport: ...
def smooth_records(
    problem: Problem,
    dt: float,
    saves: IntArray,
    records: RealArray,
    arrays: _Arrays,
    threads: int,
    report: _Report,
    /,
) -> FockReport: ...
def sieve_records(sieve: Sieve, records: NDArray[Any], arrays: _Arrays, /) -> None: ...
def sieved_log_likelihoods(
    device: Device,
    readout: Readout,
    dt: float,
    sieve: Sieve,
    records: NDArray[Any],
    arrays: _Arrays,
    threads: int,
    /,
) -> None: ...
