"""All that a calibration needs of the records, gathered in one pass over them."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._typing import RealArray, SignalArray
from ...experiment._device import MAX_LEVELS
from .._records import Records, as_records, joined
from ._least_squares import block_means, flat

_MOST_BINS = 256
_LEAST_SAMPLES = 16
_LEAST_RECORDS = 10
# So many records give the scatter to 2 %. The means use all of them.
_RECORDS_FOR_SCATTER = 4096
_SAMPLES_FOR_NOISE = 2**23
# Neighbouring frequencies under a Hann window are correlated, which multiplies variances by this.
_HANN_VARIANCE = 35 / 18


def labelled_records(records: object) -> Records:
    """``records[level][n, sample]``, or ``Records`` with labels, as ``Records`` with labels."""
    if isinstance(records, Mapping) and set(records) == set(range(len(records))):
        records = [records[level] for level in range(len(records))]
    if not isinstance(records, Records):
        if isinstance(records, str | Mapping) or not isinstance(records, Iterable):
            raise _checks.wrong_type("records", records, "one array [n, sample] for each level")
        parts = [as_records(f"records[{level}]", part) for level, part in enumerate(records)]
        if len({(part.shape[1], part[0].dtype, part.dt) for part in parts}) != 1:
            raise ValueError("records must hold, for each level, records of one length and type.")
        counts = [len(part) for part in parts]
        records = joined(parts, np.repeat(np.arange(len(parts)), counts), parts[0].dt)
    if records.prepared is None:
        raise ValueError("records has no labels. Pass a list with the records of each level.")
    sizes = np.bincount(records.prepared)
    if not 2 <= len(sizes) <= MAX_LEVELS or sizes.min() < _LEAST_RECORDS:
        raise ValueError(
            f"records must hold 2 to {MAX_LEVELS} levels with at least {_LEAST_RECORDS} single, "
            f"unaveraged records each, but holds {len(sizes)} with as few as {sizes.min()}. Their "
            "noise sets the gain."
        )
    if records.shape[1] < _LEAST_SAMPLES:
        raise ValueError(f"records has {records.shape[1]} samples, but needs {_LEAST_SAMPLES}.")
    return records


class _Moments:
    """The mean of many rows, and the scatter of the first of them."""

    def __init__(self, most: int, *, diagonal: bool = False) -> None:
        self.count = self.scattered = 0
        self._most, self._diagonal = most, diagonal
        self._origin: Any = 0.0
        self._sum: Any = 0.0
        self._first_sum: Any = 0.0
        self._squares: Any = 0.0

    def add(self, rows: NDArray[Any]) -> None:
        if not self.count:
            self._origin = rows[0].copy()  # so that a large offset costs no digits
        rows = rows - self._origin
        self.count += len(rows)
        self._sum += rows.sum(axis=0)
        if len(first := rows[: self._most - self.scattered]):
            self.scattered += len(first)
            self._first_sum += first.sum(axis=0)
            self._squares += self._products(first)

    def _products(self, rows: NDArray[Any]) -> Any:
        return (rows.real**2 + rows.imag**2).sum(axis=0) if self._diagonal else rows.T @ rows

    def mean(self) -> Any:
        return self._origin + self._sum / self.count

    def covariance(self) -> Any:
        about_mean = self._squares - self._products(self._first_sum[None]) / self.scattered
        return about_mean / (self.scattered - 1)


@dataclasses.dataclass(frozen=True)
class RecordStatistics:
    """The records, averaged over bins of ``run`` samples.

    Attributes:
        run: The samples in a bin.
        counts: The number of records ``[level]``.
        means: ``[level, bin]``.
        covariances: Of one record's bins as real numbers, ``[level, number, number]``.
        spectrum: The variance of a quadrature of a sample that white noise would need to give level
            0's noise at each frequency of a discrete Fourier transform.
        spectrum_freedom: 1 over the relative variance of one frequency of the spectrum.
    """

    run: int
    counts: NDArray[np.int64]
    means: SignalArray
    covariances: RealArray
    spectrum: RealArray
    spectrum_freedom: float

    @classmethod
    def of(cls, records: Records) -> "RecordStatistics":
        """Gather them from labelled records."""
        assert records.prepared is not None
        samples, counts = records.shape[1], np.bincount(records.prepared)
        run = -(-samples // _MOST_BINS)
        binned = [_Moments(_RECORDS_FOR_SCATTER) for _ in counts]
        # Level 0 does not decay, so its scatter is noise alone.
        wanted = max(_SAMPLES_FOR_NOISE // samples, _LEAST_RECORDS)
        waves = _Moments(wanted, diagonal=True)
        window = np.hanning(samples + 1)[:-1]
        done = 0
        for chunk in records.chunks():
            labels = records.prepared[done : done + len(chunk)]
            done += len(chunk)
            bins = flat(block_means(chunk, run)).reshape(len(chunk), -1)
            for level in np.unique(labels):
                binned[level].add(bins[labels == level])
            if waves.count < wanted and 0 in labels:
                waves.add(np.fft.fft(chunk[labels == 0] * window))
        quadratures = 2 if np.iscomplexobj(chunk) else 1
        return cls(
            run,
            counts,
            np.array([level.mean() for level in binned]).view(
                complex if quadratures == 2 else float
            ),
            np.array([level.covariance() for level in binned]),
            waves.covariance() / (window**2).sum() / quadratures,
            (waves.scattered - 1) * quadratures / 2 / _HANN_VARIANCE,
        )

    def noise(self, band: float) -> tuple[float, float, float]:
        """The noise's variance for a sample, its relative error, and how far it is from white.

        Args:
            band: The signal's highest frequency, in cycles for each record.

        Returns:
            If the noise is white, its variance, the error and 1. If not, those of the white noise
            that equals it in the signal's band, and the ratio of the most to the least in any band.
        """
        samples = len(self.spectrum)
        cycles = np.abs(np.fft.fftfreq(samples, 1 / samples))
        # The slowest cycles hold wrong preparation and drift, which are not the amplifier's noise.
        usable = cycles > 2.5
        edges = np.linspace(0, samples / 2, 5)
        bands = [usable & (cycles <= max(min(band, samples / 8), 6))]
        bands += [usable & (cycles > low) & (cycles <= low + edges[1]) for low in edges[:-1]]
        bands = [usable, *(part for part in bands if part.any())]
        powers = np.array([self.spectrum[part].mean() for part in bands])
        errors = np.array([self.spectrum_freedom * part.sum() for part in bands]) ** -0.5
        if not powers[0] > (1e-12 * np.abs(self.means).max()) ** 2:
            raise ValueError("records has no noise, which sets the gain. Pass single records.")
        if (np.abs(powers / powers[0] - 1) <= np.maximum(5 * errors, 0.02)).all():
            return powers[0], errors[0], 1.0
        return powers[1], errors[1], powers.max() / max(powers.min(), 1e-12 * powers.max())

    def misfit(self, residuals: SignalArray) -> float:
        """How many times its noise the residual ``[level, bin]`` is, or 1 if noise explains it.

        A smooth misfit drowns in many bins, so wider ones are tried as well.
        """
        from scipy.special import chdtrc

        bins = residuals.shape[1]
        worst = 1.0
        for width in {1, max(bins // 48, 1), max(bins // 12, 1)}:
            merge = np.kron(
                block_means(np.eye(bins), width), np.eye(len(self.covariances[0]) // bins)
            )
            found = self.counts @ (np.abs(block_means(residuals, width)) ** 2).sum(axis=1)
            scatter = self.covariances if width == 1 else merge.T @ self.covariances @ merge
            expected = np.einsum("lii->", scatter)
            freedom = expected**2 / (scatter**2).sum()
            if chdtrc(freedom, freedom * found / expected) < 1e-5:
                worst = max(worst, float(np.sqrt(found / expected)))
        return worst
