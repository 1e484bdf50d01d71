"""The readout with the highest fidelity."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from .. import _checks
from .._errors import held_warnings, warn_accuracy
from .._format import si
from .._progress import Progress, progress_bar
from ..experiment import Device, Line, Readouts, each_device
from ._assess import assess, checked_preparation
from ._assessment import Assessment
from ._bound import snr_bound
from ._checked_task import checked_limits, checked_task
from ._criterion import Groups
from ._loads import measured, within_limits
from ._optimum import Optimum, power_held_by
from ._plan import plan
from ._preparation import PreparationError
from ._sample_shots import MAX_SHOTS
from ._search import search
from ._task import Design, Task
from ._vary import MAX_SHAPE_STEPS, OF_A_READOUT, circuit_value

_BLIND_SNR = 0.01
# A bound that lies further above the result proves nothing.
_TIGHT_BOUND = 1.05


def optimize(
    device: Device | Line,
    readout: Readouts,
    *,
    vary: Mapping[str, Any],
    max_photons: float,
    max_residual_photons: float | None = None,
    weights: str = "matched",
    shots: int = 100_000,
    dt: float = 1e-9,
    seed: int | None = None,
    preparation_error: PreparationError | Sequence[PreparationError] = None,
    threads: int | None = None,
    progress: Progress = "auto",
    boundaries: str = "nearest",
    groups: Groups = None,
    model: str = "auto",
    max_amplitude: float | None = None,
    max_leakage: float | None = None,
    max_dephasing: float | None = None,
    max_bandwidth: float | None = None,
    stretch: str = "whole",
) -> Optimum:
    """Find the readout, and perhaps the circuit, with the highest fidelity within some limits.

    The search integrates over the noise instead of sampling it, so it gives the same readout for
    any seed, and resolves errors too rare to count. The fidelity that it reports comes from fresh
    shots. On a line it finds the least mean error of the qudits whose pulses are not zero.

    Args:
        device: The qudit and its resonator, or a line of up to 16.
        readout: It gives all that does not vary. A line takes a list.
        vary: Bounds ``(low, high)`` for any of ``"detuning"``, ``"amplitude"``, ``"duration"``,
            ``"phase"`` and the numbers that ``device.rebuilt`` takes, such as ``"kappa"`` or
            ``"purcell_filter.coupling"``. The amplitude is the pulse's peak, and scales its shape.
            ``"shape": n`` replaces the pulse by n equal steps of any complex amplitudes, up to
            1,000. On a line each qudit's are varied, or with ``"detuning[2]"`` only the third's.
        max_photons: The most that the drive may put into any level's pointer state at any time.
        max_residual_photons: The most that it may leave in any at the end, if the qudit does not
            jump. A low limit needs a ``"shape"`` with more steps than levels, or a pulse that ends
            with a wait.
        weights: ``"matched"`` or ``"constant"``.
        shots: How many of each level the final assessment draws.
        dt: The length of a sample in seconds. The pulse lasts a whole number of them.
        seed: For the final assessment.
        preparation_error: For the final assessment, as in ``assess``.
        threads: For the final assessment.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
        boundaries: As in ``assess``.
        groups: As in ``assess``.
        model: ``"linear"`` or ``"semiclassical"``. ``"auto"`` is linear, unless the device has
            ``kerr`` or ``max_leakage`` is given.
        max_amplitude: The highest peak of a pulse, in Hz.
        max_leakage: The highest chance, for any level that is prepared, of ending two or more
            levels higher. It needs a device made from a transmon.
        max_dephasing: On a line: the most of a qudit's coherence that another's tone may take.
        max_bandwidth: For a shape: the full width in Hz of a band about the tone. The shape is a
            sum of sine waves within that band, each of which starts and ends at zero.
        stretch: What a changed duration stretches: the ``"whole"`` pulse, or only its ``"top"``,
            which keeps the edges and the ring-down.
    """
    limits = checked_limits(
        max_photons, max_residual_photons, max_amplitude, max_leakage, max_dephasing, max_bandwidth
    )
    judged = {"weights": weights, "dt": dt, "boundaries": boundaries, "groups": groups}
    task, given = checked_task(device, readout, vary, limits, model, stretch, **judged)
    # A bad argument of the final assessment should not wait for the search.
    shots, seed = _checks.integer("shots", shots, least=1, most=MAX_SHOTS), _checks.seed(seed)
    checked_preparation(preparation_error, device)
    _checks.threads(threads)

    with progress_bar(progress, "optimize") as bar, held_warnings():
        report = bar or (lambda _: None)
        if task.steps or task.is_semiclassical or isinstance(device, Line):
            design = plan(task, report).design
        else:
            design = task.design(search(task, report))
        design = within_limits(task, design)
    _warn_of_doubts(task, design)
    options: dict[str, Any] = {"shots": shots, "seed": seed, "preparation_error": preparation_error}
    options |= judged | {"model": "semiclassical" if task.is_semiclassical else "linear"}
    found: Any = design.device, design.readout
    assessment = assess(*found, threads=threads, progress=progress, **options)
    asked: dict[str, Any] = {"device": device, "readout": task.start.readout, "vary": given}
    asked |= {f"max_{name}": limit for name, limit in limits._asdict().items() if limit}
    asked |= {"max_residual_photons": limits.residual_photons}
    asked |= {"stretch": stretch} if task.keeps_edges else {}
    asked |= {"model": model} if model != "auto" else {}
    best = Optimum(
        inputs={**assessment.inputs, **asked},
        readout=list(design.readouts) if isinstance(device, Line) else design.readouts[0],
        assessment=assessment,
        snr_bound=_tight_bound(task, design, assessment),
    )
    if assessment.snr.max() < _BLIND_SNR:
        cause = "Bounds are in Hz and seconds, and the detuning is measured from the resonator."
        if held := power_held_by(best):
            cause = f"The power is held down by {held}."
        warn_accuracy(
            f"No readout within vary and the limits tells the levels apart: the best SNR is "
            f"{assessment.snr.max():.2g}. {cause}"
        )
    return best


def _warn_of_doubts(task: Task, design: Design) -> None:
    circuit = [key for key in task.bounds if key.name not in OF_A_READOUT]
    if circuit:  # Building it once more shows the warnings that the search held back.
        values = {key: circuit_value(design.device, key) or 0.0 for key in circuit}
        dataclasses.replace(task).design(values)
    if task.is_semiclassical and measured(task, design)["overreach"].max() > 0.5:
        warn_accuracy(
            "The search stopped before a crossing that is too strong for the semiclassical model, "
            "and not at its limits. leakage(..., model='dressed') can try stronger pulses."
        )
    bandwidth, steps = task.limits.bandwidth, task.steps or 0
    if bandwidth and steps < (needed := math.ceil(2 * bandwidth * design.duration - 1e-6)):
        remedy = f"{needed:,} steps" if needed <= MAX_SHAPE_STEPS else "a shorter pulse"
        warn_accuracy(
            f"A shape of {steps} steps is too coarse for max_bandwidth={si(bandwidth, 'Hz')}: its "
            f"stairs reach outside that band. Use {remedy}, or a band of at most "
            f"{si(steps / 2 / design.duration, 'Hz', 3)}."
        )


def _tight_bound(task: Task, design: Design, assessment: Any) -> float | None:
    if not (task.steps and isinstance(assessment, Assessment)) or task.is_semiclassical:
        return None
    (device,) = each_device(design.device)
    pair = task.criterion.closest_pair(assessment.snr, device.levels)
    snr = float(assessment.snr[pair])
    bound = snr_bound(task, device, design.readouts[0], pair, _TIGHT_BOUND * snr)
    # Its samples need not be the assessment's, which can show in the last digits.
    return None if bound is None else max(bound, snr)
