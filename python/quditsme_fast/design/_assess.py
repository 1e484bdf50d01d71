"""How well a readout tells the levels apart."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._memory import require_memory
from .._progress import Progress, progress_bar
from .._typing import RealArray
from ..experiment import Device, Readout
from ._assessment import Assessment
from ._preparation import PreparationError, preparation_matrix
from ._sample_shots import MAX_SHOTS
from ._weights import Integration


def assess(
    device: Device,
    readout: Readout,
    *,
    weights: ArrayLike = "matched",
    shots: int = 100_000,
    dt: float = 1e-9,
    seed: int | None = None,
    preparation_error: PreparationError = None,
    threads: int | None = None,
    progress: Progress = "auto",
) -> Assessment:
    """Find a readout's assignment matrix and fidelity, and what limits them.

    Exact shots of each level are assigned to the nearest jump-free centre, in whitened noise. They
    are counted as they are drawn, so memory does not grow with ``shots``.

    Args:
        device: The qudit and its resonator, which must have no Kerr shift.
        readout: The pulse and its detection.
        weights: ``"matched"``, ``"constant"``, or an array as in ``sample_shots``.
        shots: How many to draw of each level.
        dt: The length of a sample in seconds. The pulse must last a whole number of them.
        seed: ``None`` draws one and reports it.
        preparation_error: ``{(intended, actual): probability}``; or one probability, with which
            each level starts one lower than intended, and level 0 starts in level 1.
        threads: How many to use; by default all. No result depends on it.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    run = Integration("assess", device, readout, weights, dt)
    count = _checks.integer("shots", shots, least=1, most=MAX_SHOTS)
    prepared = preparation_matrix(preparation_error, device.levels)
    seed, team = _checks.seed(seed), _checks.threads(threads)
    require_memory(run.table_bytes(), "This assessment", "Raise dt, or use fewer weights.")
    with progress_bar(progress, "assess") as report:
        found = _core.shots.assess(device, readout, run.weights, run.dt, count, seed, team, report)

    # Wrong preparation only mixes the levels' own rows, so it needs no shots.
    assignment = prepared @ found["assignment"]
    fidelity, well_prepared, jump_free = (
        float(matrix.trace()) / device.levels
        for matrix in (assignment, found["assignment"], found["jump_free_assignment"])
    )
    if isinstance(preparation_error, Mapping):
        preparation_error = dict(preparation_error)
    return Assessment(
        inputs=run.inputs(shots=count, preparation_error=preparation_error),
        assignment=assignment,
        fidelity=fidelity,
        fidelity_error=_standard_error(found["assignment"], prepared, count),
        snr=found["snr"],
        overlap_error=1 - jump_free,
        jump_error=jump_free - well_prepared,
        preparation_error=well_prepared - fidelity,
        peak_photons=found["peak_photons"],
        residual_photons=found["residual_photons"],
        seed=seed,
    )


def _standard_error(shares: RealArray, prepared: RealArray, shots: int) -> float:
    """Of the fidelity. It is at least one shot's worth, since rarer errors go unseen."""
    worth = shares * prepared.T
    variance = float(np.vdot(worth, prepared.T) - np.square(worth.sum(axis=1)).sum()) / shots
    return math.sqrt(max(variance, 1 / shots**2)) / len(shares)
