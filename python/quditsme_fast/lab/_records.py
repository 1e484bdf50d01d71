"""Records that are read a chunk at a time, so that they need not fit in memory."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._format import si, summary
from .._memory import require_memory
from .._typing import IntArray, SignalArray

_SAMPLES_IN_A_CHUNK = 2**20


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Records:
    """Records ``[n, sample]`` that stay in their file until they are needed.

    ``calibrate``, ``classify_records`` and ``demodulate`` work through them in chunks.
    ``records[a:b]`` reads a part, and ``numpy.asarray(records)`` all of them.

    Attributes:
        shape: The number of records, and of samples in each.
        prepared: The level that was prepared for each record, if it is known.
        dt: The sampling interval in seconds, if it is known.
        dropped: How many records ``drop_missing`` left out.
    """

    shape: tuple[int, int]
    _read: Callable[[int, int], SignalArray]
    prepared: IntArray | None = None
    dt: float | None = None
    # The samples that are read for each record, where that is more than the record keeps.
    _cost: int = 0
    dropped: int = 0

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> SignalArray:
        if not isinstance(index, int | np.integer | slice):
            raise _checks.wrong_type("An index of Records", index, "an integer or a slice")
        rows = range(len(self))[index]
        if isinstance(rows, int):
            return self._checked(rows, rows + 1)[0]  # type: ignore[no-any-return]
        if rows.step != 1 or not rows:
            raise ValueError(f"{index} must pick a run of neighbouring records, at least one.")
        require_memory(32 * len(rows) * self.shape[1], "These records", "Use records.chunks().")
        return np.concatenate(list(self._chunks(rows.start, rows.stop)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def chunks(self) -> Iterator[SignalArray]:
        """The records in order, about a million samples at a time."""
        return self._chunks(0, len(self))

    def integrate(self, weights: ArrayLike | None = None) -> SignalArray:
        """The IQ points ``Σ w* V / Σ|w|``.

        Args:
            weights: ``None`` for the time average, ``[sample]``, or several as ``[w, sample]``.

        Returns:
            ``[n]``, or ``[n, w]`` for several weights.
        """
        samples = self.shape[1]
        array = _checks.numeric_array("weights", np.ones(samples) if weights is None else weights)
        _checks.require_finite("weights", array)
        if array.ndim not in (1, 2) or array.shape[-1] != samples or not array.any(axis=-1).all():
            raise ValueError(
                f"weights has shape {array.shape}, but must have {samples} samples, not all zero."
            )
        kernel = array.conj().T / np.abs(array).sum(axis=-1)
        return np.concatenate([chunk @ kernel for chunk in self.chunks()])

    def _chunks(self, start: int, stop: int) -> Iterator[SignalArray]:
        return (self._checked(*span) for span in self._spans(start, stop))

    def _unchecked_chunks(self) -> Iterator[tuple[int, SignalArray]]:
        """Each chunk with its first row, for a caller that looks at every sample anyway."""
        return ((start, self._read(start, stop)) for start, stop in self._spans(0, len(self)))

    def _spans(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        step = max(1, _SAMPLES_IN_A_CHUNK // max(self.shape[1], self._cost))
        return ((first, min(first + step, stop)) for first in range(start, stop, step))

    def _complete(self) -> NDArray[np.bool_]:
        """Which records have no missing sample."""
        spans = self._spans(0, len(self))
        return np.concatenate([np.isfinite(self._read(*span)).all(axis=1) for span in spans])

    def _checked(self, start: int, stop: int) -> SignalArray:
        values = self._read(start, stop)
        if not (finite := np.isfinite(values)).all():
            row, sample = np.argwhere(~finite)[0]
            raise ValueError(
                f"Sample {sample} of record {start + row} is missing or not finite. To leave out "
                "such records, open them with read_records and drop_missing=True."
            )
        return values

    def __repr__(self) -> str:
        levels = "unknown" if self.prepared is None else str(np.unique(self.prepared).tolist())
        rows = {"dt": "unknown" if self.dt is None else si(self.dt, "s"), "prepared levels": levels}
        if self.dropped:
            rows["dropped"] = f"{self.dropped:,} with missing values"
        return summary(f"Records: {self.shape[0]:,} of {self.shape[1]:,} samples", rows)


def as_records(name: str, value: object) -> Records:
    """``Records``, or any array ``[n, sample]`` or ``[sample]``, with no copy."""
    if isinstance(value, Records):
        return value
    # An HDF5 dataset or a Dask array is sliced where it lies.
    is_lazy = getattr(value, "ndim", 0) == 2 and getattr(value, "chunks", False) is not False
    array: Any = value if is_lazy else np.atleast_2d(_checks.numeric_array(name, value))
    if array.ndim != 2 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}, but must be [n, sample].")
    kind = complex if array.dtype.kind == "c" else float
    return Records(array.shape, lambda start, stop: np.asarray(array[start:stop], kind))


def joined(parts: list[Records], prepared: IntArray | None, dt: float | None) -> Records:
    """Several sets of records, one after another."""
    ends = np.cumsum([len(part) for part in parts]).tolist()

    def read(start: int, stop: int) -> SignalArray:
        pieces: list[Any] = [
            part._read(max(start - end + len(part), 0), min(stop, end) - end + len(part))
            for part, end in zip(parts, ends, strict=True)
            if start < end and stop > end - len(part)
        ]
        return pieces[0] if len(pieces) == 1 else np.asarray(np.concatenate(pieces))

    cost = max(part._cost for part in parts)
    return Records((ends[-1], parts[0].shape[1]), read, prepared, dt, cost)


def subset(records: Records, wanted: NDArray[np.bool_], prepared: IntArray | None) -> Records:
    """The wanted records, with these labels."""
    if wanted.all():
        return dataclasses.replace(records, prepared=prepared)
    rows = np.flatnonzero(wanted)

    def read(start: int, stop: int) -> SignalArray:
        spans = records._spans(int(rows[start]), int(rows[stop - 1]) + 1)
        pieces: list[Any] = [
            records._read(a, b)[wanted[a:b]] for a, b in spans if wanted[a:b].any()
        ]
        return np.asarray(np.concatenate(pieces))

    return Records((len(rows), records.shape[1]), read, prepared, records.dt, records._cost)


def sampling_interval(records: Records, dt: object) -> float:
    """The ``dt`` that was given, which must agree with the records' own if they have one."""
    if dt is None and records.dt is not None:
        return records.dt
    interval = _checks.positive("dt", dt)
    if records.dt is not None and abs(interval / records.dt - 1) > 1e-4:
        raise ValueError(f"dt={interval:g}, but the records are sampled every {records.dt:g} s.")
    return interval
