"""All that a calibration needs of the records, gathered a chunk at a time."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._typing import ComplexArray, IntArray, RealArray, SignalArray
from ...experiment import MAX_LEVELS
from .._record_screen import Repeats, Screen, describe, in_doubles
from .._records import Records, as_records, joined
from ._least_squares import block_means, flat

_MOST_BINS = 256
_LEAST_SAMPLES = 16
_LEAST_RECORDS = 10
# The means use every record. Of each level, a random sample within these bounds stays in memory.
_SAMPLE_SIZES = 1024, 16_384
_NUMBERS_IN_SAMPLES = 2**24
_RECORDS_FOR_SCREEN = 256
_SAMPLES_FOR_SCREEN = 2**21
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
    """The mean and the variance of many rows."""

    def __init__(self) -> None:
        self.count = 0
        self._origin: Any = 0.0
        self._sum: Any = 0.0
        self._squares: Any = 0.0

    def add(self, rows: NDArray[Any]) -> None:
        if not self.count and len(rows):
            self._origin = rows[0].copy()  # so that a large offset costs no digits
        rows = rows - self._origin
        self.count += len(rows)
        self._sum += rows.sum(axis=0)
        self._squares += (rows.real**2 + rows.imag**2).sum(axis=0)

    def mean(self) -> Any:
        return self._origin + self._sum / self.count

    def variance(self) -> Any:
        return (self._squares - np.abs(self._sum) ** 2 / self.count) / (self.count - 1)


def _window(samples: int) -> RealArray:
    return np.hanning(samples + 1)[:-1].astype(float)


def expected_spectrum(covariances: ComplexArray) -> RealArray:
    """``RecordStatistics.spectrum`` for noise with these covariances ``[lag]`` in a quadrature."""
    window = _window(samples := len(covariances))
    overlaps = np.fft.irfft(np.abs(np.fft.rfft(window, 2 * samples)) ** 2)[:samples]
    return np.asarray(
        2 * np.fft.fft(covariances * overlaps / overlaps[0]).real - covariances[0].real
    )


def _waves(records: NDArray[Any]) -> NDArray[Any]:
    """The windowed Fourier transforms, whose power for white noise is a quadrature's variance."""
    window = _window(records.shape[1])
    power = (window**2).sum() * (2 if np.iscomplexobj(records) else 1)
    return np.fft.fft(records * (window / np.sqrt(power)))


def _sampled(
    records: Records, most: int, report: Callable[[float], None]
) -> Iterator[tuple[SignalArray, IntArray, NDArray[np.bool_]]]:
    """Each chunk, its labels, and which of it is in a random sample of ``most`` of each level."""
    assert records.prepared is not None
    chosen, random = np.zeros(len(records), bool), np.random.default_rng(0)
    for level in range(records.prepared.max() + 1):
        rows = np.flatnonzero(records.prepared == level)
        chosen[random.choice(rows, min(most, len(rows)), replace=False)] = True
    done = 0
    for chunk in records.chunks():
        part = slice(done, done := done + len(chunk))
        yield in_doubles(chunk), records.prepared[part], chosen[part]
        report(done / len(records))


def _examples(
    records: Records, levels: int, report: Callable[[float], None]
) -> tuple[SignalArray, IntArray]:
    """A few records of each level, and their labels."""
    most = np.clip(
        _SAMPLES_FOR_SCREEN // (levels * records.shape[1]), _LEAST_RECORDS, _RECORDS_FOR_SCREEN
    )
    parts = [(chunk[rows], of[rows]) for chunk, of, rows in _sampled(records, int(most), report)]
    examples, labels = (np.concatenate(column) for column in zip(*parts, strict=True))
    return examples, labels


def _screen(examples: SignalArray, labels: IntArray) -> Screen:
    sound = ~Repeats.like(examples).found_in(examples)
    if not sound.any():
        raise ValueError(
            "records has no noise, which sets the gain: each holds one value for many samples. "
            "Pass single records, as they were measured."
        )
    centres = [
        np.median(examples[sound & (labels == level)].view(float), axis=0)
        for level in np.unique(labels[sound])
    ]
    return Screen(in_doubles(np.array(centres).view(examples.dtype)), examples)


def _clipped(records: SignalArray) -> float:
    """The share of samples that pile up at an extreme value, where noise would thin out."""
    piled = 0
    for part in (records.real, records.imag)[: 1 + np.iscomplexobj(records)]:
        counts = np.unique(part, return_counts=True)[1]
        for end in (counts, counts[::-1]):
            if len(end) > 1 and end[0] > end[1] + 5 * np.sqrt(end[:2].sum()):
                piled += int(end[0])
    return piled / max(records.size, 1)


@dataclasses.dataclass(frozen=True)
class RecordStatistics:
    """The records, averaged over bins of ``run`` samples.

    Attributes:
        run: The samples in a bin.
        counts: The number of sound records ``[level]``.
        set_aside: The number of the others, for each reason.
        means: ``[level, bin]``.
        samples: For each level, all its records or a random part, as ``[n, real number]``.
        covariances: Of one record's bins as real numbers, ``[level, number, number]``.
        spectrum: The variance of a quadrature of a sample that white noise would need to give level
            0's noise at each frequency of a discrete Fourier transform.
        spectrum_freedom: 1 over the relative variance of one frequency of the spectrum.
        clipped: The share of the sound records' samples that the digitiser's range cut off.
    """

    run: int
    counts: NDArray[np.int64]
    set_aside: dict[str, int]
    means: SignalArray
    samples: list[RealArray]
    covariances: RealArray
    spectrum: RealArray
    spectrum_freedom: float
    clipped: float

    @classmethod
    def of(cls, records: Records, report: Callable[[float], None]) -> "RecordStatistics":
        """Gather them from labelled records. ``report`` takes the fraction that is done."""
        assert records.prepared is not None
        length, levels = records.shape[1], int(records.prepared.max()) + 1
        examples, example_labels = _examples(records, levels, lambda done: report(done / 4))
        screen = _screen(examples, example_labels)
        run = -(-length // _MOST_BINS)
        most = int(np.clip(_NUMBERS_IN_SAMPLES * run // (2 * levels * length), *_SAMPLE_SIZES))
        binned = [_Moments() for _ in range(levels)]
        parts: list[list[RealArray]] = [[] for _ in range(levels)]
        set_aside: Counter[str] = Counter()
        # Level 0 does not decay, so its scatter is noise alone.
        wanted = max(_SAMPLES_FOR_NOISE // length, _LEAST_RECORDS)
        waves = _Moments()
        for chunk, labels, chosen in _sampled(
            records, most, lambda done: report(0.25 + 0.75 * done)
        ):
            faults = screen.faults(chunk)
            set_aside += Counter({reason: int(rows.sum()) for reason, rows in faults.items()})
            if not (sound := ~np.any(list(faults.values()), axis=0)).any():
                continue
            good, of = chunk[sound], labels[sound]
            bins = flat(block_means(good, run)).reshape(len(good), -1)
            for level in np.unique(of):
                binned[level].add(bins[of == level])
                parts[level].append(bins[(of == level) & chosen[sound]])
            if waves.count < wanted and 0 in of:
                waves.add(_waves(good[of == 0]))
        left = [sum(map(len, level)) for level in parts]
        if min(left) < _LEAST_RECORDS:
            raise ValueError(
                f"records has {min(left)} sound records of level {np.argmin(left)}, but needs "
                f"{_LEAST_RECORDS}. Set aside were {describe(set_aside)}. Take more, or cut off "
                "the samples that are spoiled in most of them."
            )
        samples = [np.concatenate(level) for level in parts]
        means: Any = np.array([level.mean() for level in binned]).view(chunk.dtype)
        return cls(
            run,
            np.array([level.count for level in binned]),
            dict(sorted(set_aside.items())),
            means,
            samples,
            np.array([np.cov(sample, rowvar=False) for sample in samples]),
            waves.variance(),
            (waves.count - 1) / (1 if np.iscomplexobj(chunk) else 2) / _HANN_VARIANCE,
            _clipped(examples[~np.any(list(screen.faults(examples).values()), axis=0)]),
        )

    def in_units(self, origin: Any, scale: float, conjugated: bool) -> "RecordStatistics":
        """Those of the records less ``origin`` and over ``scale``, and then perhaps conjugated."""
        signs = np.resize([1, -1 if conjugated else 1], self.covariances.shape[-1]) / scale
        zero = np.full(self.means.shape[1], origin, self.means.dtype).view(float)
        return dataclasses.replace(
            self,
            means=((self.means.view(float) - zero) * signs).view(self.means.dtype),
            samples=[(sample - zero) * signs for sample in self.samples],
            covariances=self.covariances * np.outer(signs, signs),
            spectrum=(np.roll(self.spectrum[::-1], 1) if conjugated else self.spectrum) / scale**2,
        )

    def scatter(self, influence: RealArray) -> RealArray:
        """The covariance of values that answer to the weighted means as ``influence`` says.

        It comes from the records' own scatter, so that it holds with jumps and coloured noise.
        """
        by_level = influence.reshape(len(influence), len(self.counts), -1).swapaxes(0, 1)
        return np.asarray((by_level @ self.covariances @ by_level.swapaxes(1, 2)).sum(axis=0))

    def roughness(self) -> RealArray:
        """Each level's noise from bin to bin, as a variance, which jumps hardly change."""
        shape = (self.means.shape[1], -1)
        rests = (
            (sample - np.median(sample, axis=0)).reshape(len(sample), *shape)
            for sample in self.samples
        )
        return np.array(
            [np.median((np.diff(rest, axis=1) ** 2).mean(axis=(1, 2))) for rest in rests]
        )

    def spectrum_without(self, departures: SignalArray, shares: RealArray) -> RealArray:
        """The spectrum, less what ``shares`` of level 0 add by their ``departures[kind, bin]``."""
        samples = np.repeat(departures, self.run, axis=1)
        waves = _waves(
            np.pad(samples, [(0, 0), (0, len(self.spectrum) - samples.shape[1])], "edge")
        )
        added = shares @ np.abs(waves) ** 2 - np.abs(shares @ waves) ** 2
        return np.asarray(np.maximum(self.spectrum - added, self.spectrum / 100))

    @property
    def cycles(self) -> RealArray:
        """The size of each frequency of the spectrum, in cycles for each record."""
        samples = len(self.spectrum)
        return np.asarray(np.abs(np.fft.fftfreq(samples, 1 / samples)), float)

    @property
    def is_noise(self) -> NDArray[np.bool_]:
        """Which frequencies are fast enough to hold little of wrong preparation and of drift."""
        return self.cycles > 2.5

    def noise(self, band: float) -> tuple[float, float, float]:
        """The noise's variance for a sample, its relative error, and how far it is from white.

        Args:
            band: The signal's highest frequency, in cycles for each record.

        Returns:
            If the noise is white, its variance, the error and 1. If not, those of the white noise
            that equals it in the signal's band, and the ratio of the most to the least in any band.
        """
        samples, cycles, usable = len(self.spectrum), self.cycles, self.is_noise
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
