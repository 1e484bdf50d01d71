"""Exact shots."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._memory import allocate
from .._progress import Progress, progress_bar
from ..experiment import Device, Readout, State, density_matrix
from ._shots import Shots
from ._weights import Integration

MAX_SHOTS = 2**40


def sample_shots(
    device: Device,
    readout: Readout,
    state: State,
    *,
    shots: int = 10_000,
    weights: ArrayLike | None = None,
    dt: float = 1e-9,
    seed: int | None = None,
    keep: str | Collection[str] = (),
    threads: int | None = None,
    progress: Progress = "auto",
    first_shot: int = 0,
) -> Shots:
    """Draw the IQ points of single shots, with each shot's true levels.

    The shots are exact for a linear resonator at any photon number and any ``dt``: the qudit jumps
    at any time, the field then rings over to its new pointer state, and thermal photons add their
    own correlated noise. A shot's cost does not depend on the pulse's length.

    Args:
        device: The qudit and its resonator, which must have no Kerr shift.
        readout: The pulse and its detection.
        state: A level's index, a ket or a density matrix. Only its populations matter.
        shots: How many to draw.
        weights: A record V gives the point ``sum(conj(w) * V) / sum(abs(w))``. ``None`` is the time
            average. An array ``[sample]`` gives ``iq[n]``; up to 64, ``[w, sample]``, or
            ``"matched"`` give ``iq[n, w]``. Weights are real in homodyne detection.
        dt: The length of a sample in seconds. The pulse must last a whole number of them.
        seed: Shot n depends on the inputs, the seed and n only. ``None`` draws one and reports it.
        keep: ``"records"`` keeps each whole record. The shots then have the same levels and jumps
            as without it, but other noise.
        threads: How many to use; by default all. No result depends on it.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
        first_shot: The number of the first shot, so that an ensemble can be drawn in parts.
    """
    run = Integration("sample_shots", device, readout, weights, dt)
    matrix = density_matrix(state, device.levels)
    count = _checks.integer("shots", shots, least=1, most=MAX_SHOTS)
    first = _checks.integer("first_shot", first_shot, least=0, most=2**54)
    keep = _checks.keep(keep, ("records",))
    seed, team = _checks.seed(seed), _checks.threads(threads)
    signal = complex if readout.heterodyne else float
    layouts: dict[str, tuple[tuple[int, ...], type]] = {
        "iq": ((count, *run.shape), signal),
        "initial_level": ((count,), np.int16),
        "final_level": ((count,), np.int16),
    }
    if keep:
        layouts["records"] = ((count, run.samples), signal)
    remedy = "Draw fewer shots at a time with first_shot, keep less, or raise dt."
    arrays = allocate(layouts, remedy, extra=run.table_bytes(records=bool(keep)))
    populations = np.maximum(matrix.diagonal().real, 0)
    with progress_bar(progress, "sample_shots") as report:
        _core.shots.sample_shots(
            device,
            readout,
            populations,
            run.weights,
            run.dt,
            count,
            seed,
            first,
            arrays,
            team,
            report,
        )
    return Shots(
        inputs=run.inputs(state=matrix, shots=count, keep=keep, first_shot=first),
        seed=seed,
        _records=arrays.pop("records", None),
        **arrays,
    )
