"""Exact shots."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._memory import allocate
from .._progress import Progress, progress_bar
from .._typing import RealArray
from ..experiment import Device, Line, Readouts, State, density_matrix, own_states
from ..solvers import warn_if_tones_are_averaged
from ._jumps import jump_bytes
from ._shots import LineShots, Shots, shot_fields
from ._weights import Integration, warn_of_expansion

MAX_SHOTS = 2**40


def sample_shots(
    device: Device | Line,
    readout: Readouts,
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
    model: str = "linear",
) -> Shots:
    """Draw the IQ points of single shots, with each shot's true levels.

    The shots are exact for a linear resonator at any photon number and any ``dt``: the qudit jumps
    at any time, the field then rings over to its new pointer state, and thermal photons add their
    own correlated noise. A shot's cost does not depend on the pulse's length.

    A line of up to 32 qudits gives ``LineShots``, with an axis for the qudit.

    Args:
        device: The qudit and its resonator, or a line of them.
        readout: The pulse and its detection, or a line's list of them.
        state: A level's index, a ket or a density matrix. Only its populations matter. A line takes
            a joint one, or a list with one for each device.
        shots: How many to draw.
        weights: A record V gives the point ``sum(conj(w) * V) / sum(abs(w))``. ``None`` is the time
            average. An array ``[sample]`` gives ``iq[n]``; up to 64, ``[w, sample]``, or
            ``"matched"`` give ``iq[n, w]``. Weights are real in homodyne detection. A line takes
            ``[sample]`` for all qudits, ``[qudit, sample]`` or ``[qudit, w, sample]``.
        dt: The length of a sample in seconds. The pulse must last a whole number of them.
        seed: Shot n depends on the inputs, the seed and n only. ``None`` draws one and reports it.
        keep: ``"records"`` keeps each whole record, and the true jumps. The shots then have the
            same levels and jumps as without it, but other noise.
        threads: How many to use; by default all. No result depends on it.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
        first_shot: The number of the first shot, so that an ensemble can be drawn in parts.
        model: ``"linear"`` is exact, and refuses ``kerr``. ``"semiclassical"`` takes one device,
            with ``kerr`` or made from a transmon. Its classical field moves the resonance, and the
            transmon jumps at its crossings, so a final level may lie above the device's.
    """
    run = Integration("sample_shots", device, readout, weights, dt, model)
    state, populations = checked_populations(state, device)
    count = _checks.integer("shots", shots, least=1, most=MAX_SHOTS)
    first = _checks.integer("first_shot", first_shot, least=0, most=2**54)
    keep = _checks.keep(keep, ("records",))
    seed, team = _checks.seed(seed), _checks.threads(threads)
    extra = run.table_bytes(records=bool(keep))
    if keep:
        extra += count * jump_bytes(device, run.samples * run.dt)
    remedy = "Draw fewer shots at a time with first_shot, keep less, or raise dt."
    arrays = allocate(run.layouts(count, records=bool(keep)), remedy, extra=extra)
    if keep:
        warn_if_tones_are_averaged(device, run.readout, run.dt)
    run.check_domain(np.flatnonzero(populations[0]).tolist())
    error = 0.0
    with progress_bar(progress, "sample_shots") as report:
        request = (run.weights, run.dt, count, seed, first, arrays, team, report)
        if run.alone:
            run.core.sample_shots(run.alone[0], run.alone[1], populations[0], *request)
        else:
            error = _core.shots.sample_line_shots(device, run.readout, populations, *request)
    inputs = run.inputs(state=state, shots=count, keep=keep, first_shot=first)
    if not isinstance(device, Line):
        return Shots(inputs=inputs, seed=seed, **shot_fields(arrays))
    warn_of_expansion(error)
    return LineShots(inputs=inputs, seed=seed, expansion_error=error, **shot_fields(arrays))


def checked_populations(state: Any, device: Device | Line) -> tuple[Any, list[RealArray]]:
    """The state as it is saved, and the populations of each device or of the joint levels."""
    if isinstance(device, Line):
        if (each := own_states(state, device)) is not None:
            return each, [np.maximum(matrix.diagonal().real, 0) for matrix in each]
        state = _checks.complex_array("state", state.full() if hasattr(state, "full") else state)
        if state.shape in ((device.levels,), (device.levels, 1)) and state.any():
            # The matrix of a long ket would not fit in memory.
            shares = np.square(np.abs(state.ravel()) / np.abs(state).max())
            return state, [shares / shares.sum()]
    matrix = density_matrix(state, device.levels)
    return matrix, [np.maximum(matrix.diagonal().real, 0)]
