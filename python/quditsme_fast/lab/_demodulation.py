"""From an intermediate frequency down to the envelope."""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._errors import warn_accuracy
from .._format import si
from .._typing import ComplexArray, RealArray
from ._records import Records, as_records, sampling_interval

Tones = Sequence[float] | RealArray

_MOST_TONES = 64
# A smaller share of a tone's amplitude may pass into another tone, or into its own image.
_TOLERATED_LEAK = 0.05


@overload
def demodulate(
    records: Records, frequency: float, *, dt: float | None = None, decimation: int = 1
) -> Records: ...
@overload
def demodulate(
    records: Records, frequency: Tones, *, dt: float | None = None, decimation: int = 1
) -> list[Records]: ...
@overload
def demodulate(
    records: ArrayLike, frequency: float | Tones, *, dt: float | None = None, decimation: int = 1
) -> ComplexArray: ...
def demodulate(
    records: Records | ArrayLike,
    frequency: float | Tones,
    *,
    dt: float | None = None,
    decimation: int = 1,
) -> Records | list[Records] | ComplexArray:
    """The envelope ``A`` of raw records ``A exp(2πi·frequency·t)``, or of their real part.

    Sample n is taken at ``t = n·dt``. Each run of ``decimation`` samples gives one, with no
    overlap, so white noise stays white. Samples that do not fill a last run are dropped.

    Args:
        records: ``[..., sample]`` in any units, real from one converter or complex from two; or
            the ``Records`` of ``read_records``.
        frequency: The intermediate frequency in Hz, of either sign. For real records the sign
            decides that of Q. Several frequencies split a wideband record into its tones. Those of
            a simulated ``Line`` are ``-line.tone_offsets(readouts)``.
        dt: The raw sampling interval in seconds. ``Records`` may know their own.
        decimation: How many raw samples make one. For real records a run should span a whole
            number of half periods.

    Returns:
        Complex records at the interval ``dt * decimation``: an array for an array, and ``Records``
        that are demodulated as they are read for ``Records``. Several frequencies give an array
        ``[..., tone, sample]``, or a list with ``Records`` for each tone.
    """
    if not isinstance(records, Records):
        array = np.atleast_1d(_checks.numeric_array("records", records))
        rows = as_records("records", array.reshape(-1, array.shape[-1]) if array.size else array)
        envelopes = demodulate(rows, frequency, dt=dt, decimation=decimation)
        if isinstance(envelopes, list):
            return np.stack(envelopes, axis=1).reshape(*array.shape[:-1], len(envelopes), -1)
        return np.asarray(envelopes).reshape(*array.shape[:-1], -1)

    dt = sampling_interval(records, dt)
    run = _checks.integer("decimation", decimation, least=1, most=records.shape[1])
    if not isinstance(frequency, list | tuple) and not np.ndim(frequency):
        hertz = _checks.real("frequency", frequency, limit=_checks.MAX_FREQUENCY)
        return _envelopes(records, hertz, dt, run)
    tones = _checks.real_array("frequency", frequency, ndim=1, limit=_checks.MAX_FREQUENCY)
    if not 1 <= len(tones) <= _MOST_TONES:
        raise ValueError(f"frequency lists {len(tones):,} tones, but must list 1 to {_MOST_TONES}.")
    split = [_envelopes(records, tone, dt, run) for tone in tones.tolist()]
    _warn_of_overlap(tones, dt, run, records.shape[1], is_real=not np.iscomplexobj(records[0]))
    return split


def _envelopes(records: Records, frequency: float, dt: float, run: int) -> Records:
    samples = records.shape[1] // run
    carrier = np.exp(-2j * np.pi * frequency * dt * np.arange(samples * run)).reshape(samples, run)
    kernel = carrier / run if np.iscomplexobj(records[0]) else _image_free(carrier, frequency, dt)

    def read(start: int, stop: int) -> ComplexArray:
        runs = records[start:stop][:, : samples * run].reshape(-1, samples, run)
        return np.asarray(np.einsum("nsr,sr->ns", runs, kernel))

    cost = max(records.shape[1], records._cost)
    return Records((len(records), samples), read, records.prepared, dt * run, cost, records.dropped)


def _warn_of_overlap(tones: RealArray, dt: float, run: int, samples: int, *, is_real: bool) -> None:
    """Warn of tones that the sampling folds back, and of those that a run does not tell apart."""
    if abs(fastest := tones[np.abs(tones).argmax()]) * dt > 0.5:
        warn_accuracy(
            f"The tone at {si(fastest, 'Hz')} lies beyond half of the sampling rate, and aliases "
            f"to {si(fastest - round(fastest * dt) / dt, 'Hz')}. Sample faster, or pass that "
            "frequency if you undersample on purpose."
        )
    pairs = np.transpose(np.triu_indices(len(tones), 1))
    # A real record holds each tone at minus its frequency too.
    beats = dt * tones[pairs] @ np.array([[1, 1], [-1, 1]])[:, : 1 + is_real]
    leaks = _leaks(beats, run).max(axis=1)
    if (leak := leaks.max(initial=0)) > _TOLERATED_LEAK:
        first, second = (si(tone, "Hz") for tone in tones[pairs[leaks.argmax()]])
        clean = _clean_run(np.append(beats, 2 * dt * tones if is_real else []), samples)
        remedy = f"Use decimation={clean}, for one." if clean else "No decimation parts them all."
        warn_accuracy(
            f"At decimation={run} and dt={si(dt, 's')}, the tones at {first} and {second} leak "
            f"{leak:.0%} of their amplitudes into each other's samples. {remedy}"
        )


def _leaks(beats: RealArray, run: int) -> RealArray:
    """The share of each beat, in cycles per sample, that the mean over a run keeps."""
    beats = beats - np.rint(beats)
    return np.asarray(np.abs(np.sinc(beats * run) / np.sinc(beats)))


def _clean_run(beats: RealArray, longest: int) -> int | None:
    """The first run that averages all beats away, and is no worse than the next longer one."""
    for run in range(2, min(longest, 4096) + 1):
        leak = _leaks(beats, run).max()
        if leak <= _TOLERATED_LEAK and (run == longest or leak <= _leaks(beats, run + 1).max()):
            return run
    return None


def _image_free(carrier: ComplexArray, frequency: float, dt: float) -> ComplexArray:
    """Least-squares weights for a real signal, which cancel its image at twice the frequency."""
    run = carrier.shape[1]
    image = (carrier**2).mean(axis=1, keepdims=True)
    if (leak := float(np.abs(image).max())) > _TOLERATED_LEAK:
        clean = _clean_run(np.array([2 * frequency * dt]), 1024)
        remedy = f"Use decimation={clean}, for one." if clean else "Record I and Q."
        problem = f"decimation={run} at frequency={si(frequency, 'Hz')} and dt={si(dt, 's')}"
        if leak > 0.9:
            raise ValueError(f"{problem} cannot tell I from Q in real records. {remedy}")
        warn_accuracy(f"{problem} leaves I and Q with unequal noise. {remedy}")
    return np.asarray(2 * (carrier - image * carrier.conj()) / (run * (1 - np.abs(image) ** 2)))
