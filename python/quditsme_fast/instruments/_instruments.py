"""How each instrument integrates a record, and the form in which its driver takes the numbers.

docs/instrument-checks.md gives the source of each fact.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._typing import ComplexArray, IntArray, RealArray

# The size of the largest weight, in steps. Rounding can add two, and QICK takes at most 32,766.
PEAK_STEPS = 32_764
_QICK_DEFAULT_WEIGHT = 32_766


def level_pairs(levels: int) -> list[tuple[int, int]]:
    """The pairs (j, k) with j < k, from those with level 0, as Zurich Instruments orders them."""
    return list(itertools.combinations(range(levels), 2))


def vote(above: NDArray[np.bool_], levels: int) -> IntArray:
    """The level that wins most pairs, from whether each result ``[..., pair]`` is above its bar."""
    lower, upper = np.eye(levels, dtype=np.int8)[np.transpose(level_pairs(levels))]
    winners: IntArray = (above @ upper + ~above @ lower).argmax(axis=-1)
    return winners


def _quantum_machines(weights: ComplexArray, thresholds: RealArray, levels: int) -> dict[str, Any]:
    def steps(values: RealArray) -> list[tuple[float, int]]:
        return [(value, 4 * len(list(run))) for value, run in itertools.groupby(values.tolist())]

    config, bars = {}, {}
    for (j, k), row, bar in zip(level_pairs(levels), weights, thresholds.tolist(), strict=True):
        config[f"pair{j}{k}_out1"] = {"cosine": steps(row.real), "sine": steps(-row.imag)}
        config[f"pair{j}{k}_out2"] = {"cosine": steps(row.imag), "sine": steps(row.real)}
        bars[f"pair{j}{k}"] = bar
    return {"integration_weights": config, "thresholds": bars}


def _zurich(weights: ComplexArray, thresholds: RealArray, levels: int) -> dict[str, Any]:
    nodes: dict[str, Any] = {"numstates": levels}
    nodes |= {f"weights/{i}/wave": row.copy() for i, row in enumerate(weights[: levels - 1])}
    nodes |= {f"thresholds/{i}/value": bar for i, bar in enumerate(thresholds.tolist())}
    bits = np.arange(2 ** len(thresholds))[:, None] >> np.arange(len(thresholds))
    nodes["assignmentvec"] = vote(bits % 2 == 1, levels)
    return {
        "integration_length": weights.shape[1],
        "qudit": nodes | {"enable": 1},
        # Its compiler conjugates a kernel and its controller does so again, which cancels.
        "laboneq": {"kernels": weights[: levels - 1].copy(), "thresholds": thresholds.tolist()},
    }


def _qblox(weights: ComplexArray, thresholds: RealArray, levels: int) -> dict[str, Any]:
    return {
        f"pair{j}{k}": {
            "weights": {
                "path0": {"data": row.real.tolist(), "index": 0},
                "path1": {"data": row.imag.tolist(), "index": 1},
            },
            # The paths are weighted apart. This rotation adds them, over √2.
            "thresholded_acq_rotation": 315.0,
            "thresholded_acq_threshold": bar,
        }
        for (j, k), row, bar in zip(level_pairs(levels), weights, thresholds.tolist(), strict=True)
    }


def _qick(weights: ComplexArray, thresholds: RealArray, levels: int) -> dict[str, Any]:
    return {
        f"pair{j}{k}": {
            "weights": np.column_stack([row.real, row.imag]).astype(np.int16),
            "length": len(row),
            "threshold": bar,
            "summed_threshold": round(bar * len(row)),
        }
        for (j, k), row, bar in zip(level_pairs(levels), weights, thresholds.tolist(), strict=True)
    }


@dataclasses.dataclass(frozen=True, kw_only=True)
class Instrument:
    """Its result is ``scale * Re(sum(conj(w) * x))``, for weights w and demodulated samples x.

    Attributes:
        sample_rate: Of the weights, in Hz, or ``None`` if it depends on the firmware.
        granularity: The weights' length is a multiple of this.
        step: Their resolution.
        conjugated: Whether it is loaded with conj(w), because it does not conjugate them itself.
        demodulates: Whether it removes the intermediate frequency, or else the weights must.
        channel_per_pair: Whether each pair is integrated alone. If not, the pairs with level 0 are,
            and the other results are differences of theirs.
        separate_paths: Whether it returns the sums for I and for Q, and not a complex product.
        averages: Whether the result is divided by the number of samples.
        truncates: Whether each product is rounded down to a whole number.
        largest_result: The size at which a result or a threshold overflows.
        units: Those of x.
        returns: How to form a result from what its driver returns.
    """

    title: str
    settings: Callable[[ComplexArray, RealArray, int], dict[str, Any]]
    sample_rate: float | None
    granularity: int = 1
    most_samples: int = 65_536
    most_levels: int = 8
    step: float = 2**-15
    scale: float = 1.0
    conjugated: bool = False
    demodulates: bool = True
    channel_per_pair: bool = False
    separate_paths: bool = False
    averages: bool = False
    truncates: bool = False
    largest_result: float = math.inf
    units: str
    returns: str

    def results(self, weights: ComplexArray, records: NDArray[Any]) -> RealArray:
        """``[record, pair]``, on average over the noise, for ``weights[pair, sample]``."""
        # The records were measured through the same truncation, which took half a count from them.
        samples = records + (0.5 + 0.5j) if self.truncates else records
        sums: RealArray = (samples @ weights.conj().T).real
        return self.factor(weights) * sums - self.truncation(weights)

    def factor(self, weights: ComplexArray) -> float:
        """What the sum of the products is multiplied by."""
        return self.scale / weights.shape[1] if self.averages else self.scale

    def truncation(self, weights: ComplexArray) -> RealArray:
        """``[pair]``: what rounding each product down takes from a result, on average."""
        lost: RealArray = 0.5 * self.truncates * np.count_nonzero(weights, axis=1)
        return lost / weights.shape[1] if self.averages else lost


INSTRUMENTS = {
    "quantum_machines": Instrument(
        title="Quantum Machines OPX",
        settings=_quantum_machines,
        sample_rate=250e6,
        scale=4 * 2**-12,  # each weight meets four samples of the converter
        largest_result=8,
        units="volts",
        returns="the QUA variables as they are, not converted to volts",
    ),
    "zurich_instruments": Instrument(
        title="Zurich Instruments SHFQA or SHFQC",
        settings=_zurich,
        sample_rate=2e9,
        granularity=16,
        most_samples=4096,
        most_levels=4,
        conjugated=True,
        demodulates=False,
        units="the scope's units",
        returns="the results of integration as they are",
    ),
    "qblox": Instrument(
        title="Qblox QRM",
        settings=_qblox,
        sample_rate=1e9,
        granularity=4,
        most_samples=8192,
        scale=math.sqrt(0.5),
        channel_per_pair=True,
        separate_paths=True,
        largest_result=2**24 - 4,
        units="fractions of the input range",
        returns="path0 + 1j * path1, not divided by the length",
    ),
    "qick": Instrument(
        title="QICK weighted buffer",
        settings=_qick,
        sample_rate=None,
        step=1,
        scale=1 / _QICK_DEFAULT_WEIGHT,
        conjugated=True,
        channel_per_pair=True,
        averages=True,
        truncates=True,
        largest_result=2**15,
        units="counts",
        returns="I + 1j * Q of get_raw(), divided by the length",
    ),
}
