"""The readout with the highest fidelity."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks, _core
from .._errors import warn_accuracy
from .._format import si
from .._progress import Progress, progress_bar
from ..experiment import Device, Readout, require_linear
from ..solvers import mode_count, sample_count
from ._assess import assess
from ._landscape import Landscape
from ._optimum import Optimum
from ._preparation import PreparationError, preparation_matrix
from ._sample_shots import MAX_SHOTS
from ._search import search
from ._vary import Vary, checked_vary
from ._weights import NAMED_WEIGHTS

_BLIND_SNR = 0.01


def optimize(
    device: Device,
    readout: Readout,
    *,
    vary: Mapping[str, Any],
    max_photons: float,
    max_residual_photons: float | None = None,
    weights: str = "matched",
    shots: int = 100_000,
    dt: float = 1e-9,
    seed: int | None = None,
    preparation_error: PreparationError = None,
    threads: int | None = None,
    progress: Progress = "auto",
) -> Optimum:
    """Find the readout with the highest fidelity, within limits on its photons.

    The search integrates over the noise instead of sampling it, so it gives the same readout for
    any seed, and resolves errors too rare to count. It surveys the bounds, and then runs SciPy's
    SLSQP from the best few valleys. The fidelity that it reports comes from fresh shots.

    Args:
        device: The qudit and its resonator, which must have no Kerr shift.
        readout: It gives all that does not vary.
        vary: Bounds ``(low, high)`` for any of ``"detuning"``, ``"amplitude"`` and ``"duration"``.
            The last two are the pulse's peak and length, and scale its shape. ``"shape": n``
            replaces the pulse by n equal steps of any complex amplitudes, up to 32.
        max_photons: The most that the drive may put into any level's pointer state at any time.
        max_residual_photons: The most that it may leave in any at the end. A low limit needs a
            ``"shape"`` with more steps than levels, or a pulse that ends with a wait.
        weights: ``"matched"`` or ``"constant"``.
        shots: How many of each level the final assessment draws.
        dt: The length of a sample in seconds. The pulse lasts a whole number of them.
        seed: For the final assessment.
        preparation_error: For the final assessment, as in ``assess``.
        threads: For the final assessment.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    require_linear(_checks.instance("device", device, Device), "optimize")
    _checks.instance("readout", readout, Readout)
    dt = _checks.positive("dt", dt)
    if max_residual_photons is not None:
        max_residual_photons = _checks.positive("max_residual_photons", max_residual_photons)
    landscape = Landscape(
        device,
        readout,
        checked_vary(vary, dt),
        _checks.positive("max_photons", max_photons, limit=1e9),
        max_residual_photons,
        _checks.choice("weights", weights, NAMED_WEIGHTS),
        dt,
    )
    _check_pulse(device, readout, landscape.vary, dt)
    # A bad argument of the final assessment should not wait for the search.
    shots, seed = _checks.integer("shots", shots, least=1, most=MAX_SHOTS), _checks.seed(seed)
    preparation_matrix(preparation_error, device.levels)
    _checks.threads(threads)

    with progress_bar(progress, "optimize") as report:
        best = search(landscape, report or (lambda _: None))
    found = landscape.readout_at(np.array(best.point))
    if best.excess > 0:
        raise ValueError(_why_infeasible(landscape, found))
    options: dict[str, Any] = {"shots": shots, "seed": seed, "preparation_error": preparation_error}
    assessment = assess(
        device, found, weights=weights, dt=dt, threads=threads, progress=progress, **options
    )
    if assessment.snr.max() < _BLIND_SNR:
        warn_accuracy(
            f"No readout within vary tells the levels apart: the best SNR is "
            f"{assessment.snr.max():.2g}. Bounds are in Hz and seconds, and the detuning is "
            "measured from the resonator."
        )
    asked = {
        "readout": readout,
        "vary": landscape.vary.given(),
        "max_photons": landscape.max_photons,
        "max_residual_photons": max_residual_photons,
    }
    return Optimum(inputs={**assessment.inputs, **asked}, readout=found, assessment=assessment)


def _check_pulse(device: Device, readout: Readout, vary: Vary, dt: float) -> None:
    if readout.pulse.peak == 0 and not vary.shape:
        raise ValueError("The readout's pulse is zero throughout. Give it any amplitude to scale.")
    longest = readout.pulse.scaled(duration=vary.duration[1]) if vary.duration else readout.pulse
    sample_count(device, dataclasses.replace(readout, pulse=longest), dt)


def _why_infeasible(landscape: Landscape, nearest: Readout) -> str:
    found = _core.shots.describe_clusters(landscape.device, nearest, "constant", landscape.dt)
    if found["peak_photons"] > landscape.max_photons or landscape.max_residual_photons is None:
        limit, value = f"max_photons={landscape.max_photons:g}", found["peak_photons"]
        remedy = "Let the amplitude vary to lower values"
    else:
        limit = f"max_residual_photons={landscape.max_residual_photons:g}"
        value = found["residual_photons"]
        fields = landscape.device.levels * mode_count(landscape.device)
        remedy = f"Vary a 'shape' of more than {fields} steps"
    return (
        f"No readout within vary keeps to {limit}. The nearest, at an amplitude of "
        f"{si(nearest.pulse.peak, 'Hz', 3)}, has {value:.3g}. {remedy}, or raise the limit."
    )
