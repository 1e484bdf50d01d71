"""From an intermediate frequency down to the envelope."""

from __future__ import annotations

from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._errors import warn_accuracy
from .._format import si
from .._typing import ComplexArray
from ._records import Records, as_records, sampling_interval


@overload
def demodulate(
    records: Records, frequency: float, *, dt: float | None = None, decimation: int = 1
) -> Records: ...
@overload
def demodulate(
    records: ArrayLike, frequency: float, *, dt: float | None = None, decimation: int = 1
) -> ComplexArray: ...
def demodulate(
    records: Records | ArrayLike, frequency: float, *, dt: float | None = None, decimation: int = 1
) -> Records | ComplexArray:
    """The envelope ``A`` of raw records ``A exp(2πi·frequency·t)``, or of their real part.

    Sample n is taken at ``t = n·dt``. Each run of ``decimation`` samples gives one, with no
    overlap, so white noise stays white. Samples that do not fill a last run are dropped.

    Args:
        records: ``[..., sample]`` in any units, real from one converter or complex from two; or
            the ``Records`` of ``read_records``.
        frequency: The intermediate frequency in Hz, of either sign. For real records the sign
            decides that of Q.
        dt: The raw sampling interval in seconds. ``Records`` may know their own.
        decimation: How many raw samples make one. For real records a run should span a whole
            number of half periods.

    Returns:
        Complex records at the interval ``dt * decimation``: an array for an array, and ``Records``
        that are demodulated as they are read for ``Records``.
    """
    if not isinstance(records, Records):
        array = np.atleast_1d(_checks.numeric_array("records", records))
        rows = as_records("records", array.reshape(-1, array.shape[-1]) if array.size else array)
        envelopes = demodulate(rows, frequency, dt=dt, decimation=decimation)
        return np.asarray(envelopes).reshape(*array.shape[:-1], -1)

    dt = sampling_interval(records, dt)
    frequency = _checks.real("frequency", frequency, limit=_checks.MAX_FREQUENCY)
    run = _checks.integer("decimation", decimation, least=1, most=records.shape[1])
    samples = records.shape[1] // run
    carrier = np.exp(-2j * np.pi * frequency * dt * np.arange(samples * run)).reshape(samples, run)
    kernel = carrier / run if np.iscomplexobj(records[0]) else _image_free(carrier, frequency, dt)

    def read(start: int, stop: int) -> ComplexArray:
        runs = records[start:stop][:, : samples * run].reshape(-1, samples, run)
        return np.asarray(np.einsum("nsr,sr->ns", runs, kernel))

    cost = max(records.shape[1], records._cost)
    return Records((len(records), samples), read, records.prepared, dt * run, cost, records.dropped)


def _image_free(carrier: ComplexArray, frequency: float, dt: float) -> ComplexArray:
    """Least-squares weights for a real signal, which cancel its image at twice the frequency."""
    run = carrier.shape[1]
    image = (carrier**2).mean(axis=1, keepdims=True)
    if (leak := float(np.abs(image).max())) > 0.05:
        runs = np.arange(2, 1025)
        leaks = np.abs(np.cumsum(np.exp(4j * np.pi * frequency * dt * np.arange(1024))))[1:] / runs
        clean = runs[leaks <= 0.05]
        remedy = f"Use decimation={clean[0]}, for one." if len(clean) else "Record I and Q."
        problem = f"decimation={run} at frequency={si(frequency, 'Hz')} and dt={si(dt, 's')}"
        if leak > 0.9:
            raise ValueError(f"{problem} cannot tell I from Q in real records. {remedy}")
        warn_accuracy(f"{problem} leaves I and Q with unequal noise. {remedy}")
    return np.asarray(2 * (carrier - image * carrier.conj()) / (run * (1 - np.abs(image) ** 2)))
