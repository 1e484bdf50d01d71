"""Matched weights and thresholds, in the form that an instrument takes."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from .. import _checks, _core
from .._errors import held_warnings, warn_accuracy
from .._typing import ComplexArray, RealArray, SignalArray
from ..design import BOUNDARIES, assess, sample_shots
from ..experiment import Device, Readout, require_linear
from ..solvers import check_experiment
from . import _window
from ._digitizer import Calibrated, Digitizer, as_digitizer
from ._instrument_weights import InstrumentWeights
from ._instruments import INSTRUMENTS, PEAK_STEPS, Instrument, level_pairs, vote
from ._window import differences

_MAX_SHOTS = 10**9
_SHOTS_AT_ONCE = 250_000
# Truncation's bias depends a little on the signal, which shows in results with less noise.
_LEAST_NOISE_IN_COUNTS = 1


def export_weights(
    device: Device,
    readout: Readout,
    instrument: str,
    *,
    calibration: Digitizer | Calibrated | None = None,
    levels: int | None = None,
    duration: float | None = None,
    intermediate_frequency: float | None = None,
    sample_rate: float | None = None,
    shots: int = 100_000,
    seed: int | None = None,
    boundaries: str = "nearest",
) -> InstrumentWeights:
    """Matched weights and a threshold for each pair of levels, ready for an instrument's driver.

    The formats follow the vendors' documents and source code. None has been tried on hardware.

    Args:
        device: The qudit and its resonator, which must have no Kerr shift.
        readout: The pulse and its detection. Integration starts when the pulse arrives.
        instrument: ``"quantum_machines"``, ``"zurich_instruments"``, ``"qblox"`` or ``"qick"``.
            The second is for LabOne Q too.
        calibration: The units of the instrument's demodulated samples, as a ``Digitizer`` or the
            result of ``calibrate``. Without it, weights and thresholds are for records in 1/√s.
            The result's ``fit_thresholds`` sets the thresholds from measured shots.
        levels: How many levels to tell apart, from level 0 up; by default all. At most 8, and 4
            for Zurich Instruments.
        duration: How long to integrate, in seconds; by default the whole pulse.
        intermediate_frequency: For Zurich Instruments only: the tone's frequency less the
            channel's centre frequency, in Hz.
        sample_rate: For QICK only: the readout's decimated rate, in Hz.
        shots: How many to draw of each level, to predict the fidelity.
        seed: ``None`` draws one and reports it.
        boundaries: ``"nearest"`` puts each threshold halfway between its levels. ``"best"`` takes
            the boundaries of ``assess`` that err least, whose tilt turns the weights a little.
    """
    check_experiment(device, readout)
    require_linear(device, "export_weights")
    machine = INSTRUMENTS[_checks.choice("instrument", instrument, INSTRUMENTS)]
    digitizer = Digitizer(1.0) if calibration is None else as_digitizer(calibration, readout)
    count = _checked_levels(machine, device, levels)
    rate = _window.checked_sample_rate(machine, sample_rate)
    frequency = _window.checked_frequency(machine, intermediate_frequency, rate)
    length = _window.checked_duration(readout, duration)
    samples = _window.kernel_length(machine, length, rate)
    shots, seed = _checks.integer("shots", shots, least=1, most=_MAX_SHOTS), _checks.seed(seed)
    is_best = _checks.choice("boundaries", boundaries, BOUNDARIES) == "best"

    window = _window.cut(readout, samples / rate)
    means = _window.mean_records(device, window, samples)[:count]
    # Signals take this step from the model to the instrument, and weights can take it back.
    turn = dataclasses.replace(digitizer, gain=math.copysign(1, digitizer.gain), offset=0)
    carrier = np.exp(2j * np.pi * frequency / rate * np.arange(samples))
    matched = _core.shots.match_to_noise(window, 1 / rate, means)
    wanted = matched if readout.heterodyne else matched.real
    shares = np.full(len(level_pairs(count)), 0.5)
    resampled_snr = _window.matched_snr(means, window)
    ideal_snr = _window.continuous_snr(device, _window.cut(readout, length), samples, count)
    if is_best:
        _whole_steps(matched)  # It refuses levels that look alike.
        wanted, shares = _best_boundaries(device, window, wanted, means)
        kept = _snr(differences(wanted), differences(means), window, rate) / resampled_snr
        resampled_snr, ideal_snr = kept * resampled_snr, kept * ideal_snr
    rounded = machine.step * _whole_steps(turn.report(wanted) * carrier)
    demodulated = rounded / carrier
    in_model = (demodulated.conj() if turn.conjugated else demodulated) * turn.gain
    in_model = in_model * np.exp(-1j * turn.phase) if readout.heterodyne else in_model.real

    results = machine.results(differences(demodulated), digitizer.report(means))
    snr = _snr(differences(in_model), differences(means), window, rate)
    if calibration is not None:
        _check_range(machine, results, snr)
    weights = differences(rounded)
    assignment = _assignment(device, window, in_model, means, shares, shots, seed)
    right = assignment.diagonal()
    distances = np.sum(
        differences(demodulated).conj() * differences(digitizer.report(means)), axis=1
    )
    return InstrumentWeights(
        inputs={
            "device": device,
            "readout": readout,
            "calibration": None if calibration is None else dataclasses.asdict(digitizer),
            "levels": count,
            "duration": length,
            "intermediate_frequency": None if machine.demodulates else frequency,
            "shots": shots,
        }
        | ({"boundaries": "best"} if is_best else {}),
        instrument=str(instrument),
        sample_rate=rate,
        weights=weights.conj() if machine.conjugated else weights,
        thresholds=_between(results, shares),
        snr=snr,
        resampled_snr=resampled_snr,
        ideal_snr=ideal_snr,
        assignment=assignment,
        fidelity=float(right.mean()),
        fidelity_error=math.sqrt(max(float(right @ (1 - right)), 1 / shots) / shots) / count,
        seed=seed,
        _shares=shares if is_best else None,
        _distances=distances if is_best else None,
    )


def _checked_levels(machine: Instrument, device: Device, levels: object) -> int:
    count = device.levels
    if levels is not None:
        count = _checks.integer("levels", levels, least=2, most=device.levels)
    if count > machine.most_levels:
        raise ValueError(
            f"An export for a {machine.title} tells at most {machine.most_levels} levels apart, "
            f"not {count}. Pass levels={machine.most_levels} for the lowest of them."
        )
    return count


def _whole_steps(signals: ComplexArray) -> ComplexArray:
    """``[level, sample]``: matched weights against level 0, so that any pair's fit the range."""
    sizes = np.abs(differences(signals)).max(axis=1)
    if sizes.min() <= sizes.max() * 4 / PEAK_STEPS:
        j, k = level_pairs(len(signals))[sizes.argmin()]
        raise ValueError(
            f"Levels {j} and {k} give the same record, so no weights tell them apart. Change the "
            "readout's pulse, eta, detuning or phase, or pass fewer levels."
        )
    steps: ComplexArray = np.round((signals - signals[0]) * (PEAK_STEPS / sizes.max()))
    return steps


def _best_boundaries(
    device: Device, window: Readout, matched: SignalArray, means: SignalArray
) -> tuple[SignalArray, RealArray]:
    """Weights ``[level, sample]``, and where each pair's threshold lies between its results."""
    levels, samples = matched.shape
    rows, groups = matched[1:] - matched[0], [[level] for level in range(levels)]
    with held_warnings():  # The export has given them already.
        found = assess(
            device,
            window,
            weights=rows,
            dt=window.pulse.duration / samples,
            shots=1,
            seed=0,
            boundaries="best",
            groups=groups,
        )
    slopes, offsets, _ = found.decision_boundaries[0]
    factors = slopes.view(complex) if window.heterodyne else slopes
    weights = factors[:levels] @ (rows / np.abs(rows).sum(axis=1, keepdims=True))
    results = (means @ differences(weights).conj().T).real
    lower, upper = (_between(results, np.full(results.shape[1], end)) for end in (0.0, 1.0))
    return weights, (-differences(offsets[:levels]) - lower) / (upper - lower)


def _between(results: RealArray, shares: RealArray) -> RealArray:
    """``[pair]``: that share of the way from its lower level's result ``[level, pair]`` up."""
    lower, upper = np.take_along_axis(results, np.transpose(level_pairs(len(results))), axis=0)
    return np.asarray((1 - shares) * lower + shares * upper)


def _snr(weights: SignalArray, signals: SignalArray, window: Readout, rate: float) -> RealArray:
    distance = (weights.conj() * signals).real.sum(axis=1)
    noise = np.array([_core.shots.weighted_noise(window, 1 / rate, row) for row in weights])
    snr: RealArray = distance / np.sqrt(noise * rate)
    return snr


def _check_range(machine: Instrument, results: RealArray, snr: RealArray) -> None:
    if (largest := np.abs(results).max()) >= machine.largest_result:
        raise ValueError(
            f"With this calibration a result would be {largest:.3g}, but those of a "
            f"{machine.title} end at {machine.largest_result:g}. Calibrate in {machine.units}, "
            "or integrate for a shorter duration."
        )
    noise = np.min(differences(results).diagonal() / snr)
    if machine.truncates and noise < _LEAST_NOISE_IN_COUNTS:
        warn_accuracy(
            f"With this calibration a result's noise is {noise:.2g} counts. A {machine.title} "
            "rounds each product down to a whole count, so the thresholds may be a quarter of a "
            "count off. Amplify the signal, or set them from measured shots with fit_thresholds."
        )


def _assignment(
    device: Device,
    window: Readout,
    weights: SignalArray,
    means: SignalArray,
    shares: RealArray,
    shots: int,
    seed: int,
) -> RealArray:
    """``[prepared, assigned]``, for ``weights[level, sample]`` that act on the model's records."""
    levels, samples = weights.shape
    bars = _between((means @ differences(weights).conj().T).real, shares)
    sizes = np.abs(weights[1:]).sum(axis=1)
    counts = np.zeros((levels, levels))
    for level in range(levels):
        for first in range(0, shots, _SHOTS_AT_ONCE):
            points = sample_shots(
                device,
                window,
                level,
                shots=min(_SHOTS_AT_ONCE, shots - first),
                first_shot=level * shots + first,
                weights=weights[1:],
                dt=window.pulse.duration / samples,
                seed=seed,
                progress=False,
            ).iq
            sums = np.vstack([np.zeros(len(points)), (sizes * points.real).T])
            assigned = vote((differences(sums) > bars[:, None]).T, levels)
            counts[level] += np.bincount(assigned, minlength=levels)
    return counts / shots
