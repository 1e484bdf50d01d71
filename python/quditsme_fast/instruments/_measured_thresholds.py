"""An export's thresholds and rotation, from shots that the instrument itself integrated."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._errors import warn_accuracy
from .._typing import ComplexArray, IntArray, RealArray, SignalArray
from ._instruments import INSTRUMENTS, PEAK_STEPS, Instrument, level_pairs, vote
from ._window import differences

if TYPE_CHECKING:
    from ._instrument_weights import InstrumentWeights

_LEAST_SHOTS = 50
_LARGEST_RESULT = 1e100
_SIGNIFICANT = 4  # standard errors
# For Gaussian noise: σ over the median absolute deviation, and a median's error over a mean's.
_MAD_TO_SIGMA = 1.4826
_MEDIAN_ERROR = math.sqrt(math.pi / 2)
# The relative error of such a σ, from one shot.
_MAD_ERROR = 1.17
# Above any factor √2 or 2 in a demodulator, and below a forgotten division by the length.
_MOST_NOISE_RATIO = 5


def fit_to_shots(export: "InstrumentWeights", results: object, prepared: object) -> dict[str, Any]:
    """The fields of ``export`` that the shots replace."""
    machine, levels = INSTRUMENTS[export.instrument], len(export.assignment)
    shots = _checked_results(machine, results, export.weights, levels)
    kept = np.asarray(np.isfinite(shots).all(axis=1))
    shots, labels = shots[kept], _checked_labels(prepared, kept, levels)
    if not kept.all():
        warn_accuracy(
            f"{np.sum(~kept):,} of {len(kept):,} shots have a result that is NaN, infinite or "
            "masked. They were left out."
        )
    weights, shots = _aligned(machine, export.weights, shots, labels, export._distances)

    centres = _medians(shots, labels)
    lower, upper = _of_each_pair(centres)
    widths = _MAD_TO_SIGMA * _medians(np.abs(shots - centres[labels]), labels)
    noise = _of_each_pair(widths).mean(axis=0)
    sizes = np.bincount(labels)
    _require_separation(upper - lower, noise, sizes)
    shares = 0.5 if export._shares is None else export._shares
    thresholds, snr = (1 - shares) * lower + shares * upper, (upper - lower) / noise
    _check_units(export, weights, thresholds, noise)

    counts = np.zeros((levels, levels))
    np.add.at(counts, (labels, vote(shots > thresholds, levels)), 1)
    assignment = counts / sizes[:, None]
    misorder = _misorder(centres, widths, sizes) if export._shares is None else None
    if doubt := _mismatch(export, snr, assignment.diagonal(), sizes) or misorder:
        warn_accuracy(doubt)
    return {
        "weights": weights,
        "thresholds": thresholds,
        "measured_snr": snr,
        "measured_assignment": assignment,
    }


def _checked_results(
    machine: Instrument, results: Any, weights: ComplexArray, levels: int
) -> SignalArray:
    """``[shot, pair]``, with NaN for gaps, and with the pairs that are not integrated filled in."""
    masked = np.ma.getmask(results)
    array = _checks.numeric_array("results", np.ma.getdata(results) if masked.any() else results)
    missing = masked | ~np.isfinite(array)
    array = np.where(missing, 0, array)
    _checks.require_finite("results", array, _LARGEST_RESULT)
    is_complex = array.dtype.kind == "c"
    has_both_paths = is_complex and (array.imag.any() or not weights.imag.any())
    # One number may be a path, their sum or that over √2, and each has another threshold.
    if machine.separate_paths and not has_both_paths:
        raise ValueError(
            f"results has no imaginary part, but a {machine.title} needs both of its paths. "
            f"Pass {machine.returns}."
        )
    shots = np.where(missing, np.nan, array.astype(complex if is_complex else float))
    shots = shots[:, None] if shots.ndim == 1 else shots
    pairs = level_pairs(levels)
    needed = pairs if machine.channel_per_pair else pairs[: levels - 1]
    if shots.ndim != 2 or shots.shape[1] not in (len(needed), len(pairs)):
        raise ValueError(
            f"results has shape {array.shape}, but must have a row for each shot and a column for "
            f"each of the pairs {needed}."
        )
    return shots if shots.shape[1] == len(pairs) else _all_pairs(shots.T, levels).T


def _checked_labels(prepared: object, kept: NDArray[np.bool_], levels: int) -> IntArray:
    shots = len(kept)
    array = _checks.real_array("prepared", prepared, ndim=1)
    if len(array) != shots:
        raise ValueError(f"prepared has {len(array):,} entries, but results has {shots:,} shots.")
    if (others := array[~np.isin(array, range(levels))]).size:
        raise ValueError(
            f"prepared holds {others[0]:g}, but this export is for levels 0 to {levels - 1}. "
            "Leave the other shots out."
        )
    labels = array[kept].astype(int)
    sizes = np.bincount(labels, minlength=levels)
    if sizes.min() < _LEAST_SHOTS:
        raise ValueError(
            f"prepared has {sizes.min()} shots of level {sizes.argmin()} with a result. Measure "
            f"at least {_LEAST_SHOTS} of each level."
        )
    return labels


def _all_pairs(rows: NDArray[Any], levels: int) -> NDArray[Any]:
    """``[pair, ...]``, from the first rows, which are those of the pairs with level 0."""
    return differences(np.vstack([np.zeros_like(rows[0]), rows[: levels - 1]]))


def _medians(shots: RealArray, labels: IntArray) -> RealArray:
    """``[level, pair]``. Jumps, glitches and wrong preparation hardly move a median."""
    return np.array([np.median(shots[labels == j], axis=0) for j in range(labels.max() + 1)])


def _of_each_pair(table: RealArray) -> RealArray:
    """``[lower or upper, pair]``, from ``[level, pair]``."""
    return np.take_along_axis(table, np.transpose(level_pairs(len(table))), axis=0)


def _aligned(
    machine: Instrument,
    weights: ComplexArray,
    shots: SignalArray,
    labels: IntArray,
    tilted: ComplexArray | None,
) -> tuple[ComplexArray, RealArray]:
    """Weights turned to put each upper level above its lower one, and the results they'd give.

    Weights that are not matched keep the angle of ``tilted``, the predicted distances.
    """
    real, imaginary = (
        np.diff(_of_each_pair(_medians(part, labels)), axis=0)[0]
        for part in (shots.real, shots.imag)
    )
    distances = real + 1j * imaginary
    if not machine.channel_per_pair:
        distances[:] = distances.sum()
    if tilted is not None and np.iscomplexobj(shots):
        distances *= np.conj(tilted if machine.channel_per_pair else tilted.sum())
    exact = shots + (1 + 1j) * machine.truncation(weights)
    if not np.iscomplexobj(shots):
        signs = np.copysign(1, distances.real)
        return signs[:, None] * weights, signs * exact.real - machine.truncation(weights)

    if machine.separate_paths:
        on_i, on_q = _path_gains(weights.real, real), _path_gains(weights.imag, imaginary)
        if tilted is not None:
            on_i = on_q = np.copysign(1, real + imaginary)
        turned = on_i[:, None] * weights.real + 1j * on_q[:, None] * weights.imag
        results = machine.scale * (on_i * exact.real + on_q * exact.imag)
    else:
        turns = np.exp(-1j * np.angle(distances))
        turned = weights * (turns if machine.conjugated else turns.conj())[:, None]
        results = (turns * exact).real
    fill = PEAK_STEPS / (np.abs(turned).max() or 1.0)
    rounded = machine.step * np.round(fill * turned).astype(complex)
    if not machine.channel_per_pair:
        rounded = _all_pairs(rounded, labels.max() + 1)
    return rounded, fill * machine.step * results - machine.truncation(rounded)


def _path_gains(weights: RealArray, distances: RealArray) -> RealArray:
    """``[pair]``: a path's signal over its noise's variance, which adds two paths best."""
    variances = np.sum(weights**2, axis=1)
    gains: RealArray = distances / np.where(variances > 0, variances, np.inf)
    return gains


def _require_separation(distances: RealArray, noise: RealArray, sizes: IntArray) -> None:
    for (j, k), distance, width in zip(level_pairs(len(sizes)), distances, noise, strict=True):
        if not width:
            raise ValueError(
                f"Most results of levels {j} and {k} are equal. Pass integrated single shots, "
                "from before the threshold."
            )
        error = _MEDIAN_ERROR * width * math.sqrt(1 / sizes[j] + 1 / sizes[k])
        if distance < _SIGNIFICANT * error:
            raise ValueError(
                f"In results, level {k} is {distance / width:.2g} standard deviations above level "
                f"{j}, which does not tell them apart. Check prepared and the order of the pairs, "
                "pass complex results so that the rotation is fitted, or measure more shots."
            )


def _check_units(
    export: "InstrumentWeights", weights: ComplexArray, thresholds: RealArray, noise: RealArray
) -> None:
    machine, calibration = INSTRUMENTS[export.instrument], export.inputs["calibration"]
    if (largest := np.abs(thresholds).max()) >= machine.largest_result:
        raise ValueError(
            f"With these results a threshold would be {largest:.3g}, but those of a "
            f"{machine.title} end at {machine.largest_result:g}. Pass {machine.returns}."
        )
    if calibration is None:
        return
    of_a_sample = abs(calibration["gain"]) * math.sqrt(export.sample_rate)
    expected = of_a_sample * machine.factor(weights) * np.linalg.norm(weights, axis=1)
    ratio = np.median(noise / expected)
    if not 1 / _MOST_NOISE_RATIO < ratio < _MOST_NOISE_RATIO:
        warn_accuracy(
            f"The noise of results is {ratio:.2g} times what the calibration predicts. If they are "
            f"in other units than the instrument's, so are the thresholds. Pass {machine.returns}."
        )


def _mismatch(
    export: "InstrumentWeights", snr: RealArray, right: RealArray, sizes: IntArray
) -> str | None:
    # The predicted SNR leaves out jumps and thermal noise, so the fidelity must fall short too.
    error = math.sqrt(np.sum(right * (1 - right) / sizes)) / len(sizes)
    shortfall = (export.fidelity - right.mean()) / math.hypot(error, export.fidelity_error)
    share = np.min(snr / export.snr)
    if share < 0.5 and shortfall > _SIGNIFICANT:
        return (
            f"These shots have {share:.0%} of the predicted SNR. The thresholds fit them, but the "
            "weights may not: check the calibration's phase, its sign of Q and the delay, and "
            "export again."
        )
    return None


def _misorder(centres: RealArray, widths: RealArray, sizes: IntArray) -> str | None:
    """Matched weights tell their own pair of levels apart better than any others do."""
    pairs = level_pairs(len(sizes))
    for own, (j, k) in enumerate(pairs):
        noise = (widths[j] + widths[k]) / 2
        snr = np.abs(centres[k] - centres[j]) / np.where(noise > 0, noise, np.inf)
        error = math.hypot(_MEDIAN_ERROR, _MAD_ERROR * snr[own] / 2)
        error *= math.sqrt(2 / sizes[j] + 2 / sizes[k])
        if snr.max() - snr[own] > _SIGNIFICANT * error:
            return (
                f"The results for the pair {pairs[snr.argmax()]} tell levels {j} and {k} apart "
                f"better than their own. Check that the columns are in the order {pairs}, that "
                "prepared is right, and the calibration."
            )
    return None
