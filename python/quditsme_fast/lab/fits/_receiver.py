"""Faults of a receiver that bend every record alike, and that only the noise betrays."""

import numpy as np

from ._record_statistics import RecordStatistics

# Standard errors at which a fault is believed.
_CLEAR = 5
_MEDIAN_ERROR = 1.25  # over that of a mean
_HARMLESS_IMBALANCE = 0.005
_HARMLESS_CLIPPING = 1e-3


def receiver_complaints(statistics: RecordStatistics) -> list[str]:
    """Sentences on unequal quadratures and on clipping, where the records show them."""
    complaints = []
    if (ratio := _imbalance(statistics)) > 1 + _HARMLESS_IMBALANCE:
        complaints.append(
            f"The noise is {ratio:.3g} times as wide in one direction of the IQ plane as across "
            "it, so the mixer or the amplifier treats I and Q unequally, which biases the shifts. "
            "Scale and shear I and Q until their noise is equal and uncorrelated. After an "
            "amplifier of one quadrature, calibrate that one alone, in homodyne detection."
        )
    if statistics.clipped > _HARMLESS_CLIPPING:
        complaints.append(
            f"{statistics.clipped:.2%} of the samples lie at the ends of the digitiser's range, "
            "which biases the shifts and eta. Widen the range or lower the gain."
        )
    return complaints


def _imbalance(statistics: RecordStatistics) -> float:
    """The ratio of the axes of level 0's noise, or 1 if they are equal within their error."""
    if not np.iscomplexobj(statistics.means):
        return 1.0
    sample = statistics.samples[0].view(complex)
    # Second differences hold the noise, and little of what a jump or a wrong level adds.
    steps = np.diff(sample - sample.mean(axis=0), 2)
    # Each record counts alike, and the median ignores the edges of a pulse whose trigger jitters.
    skews = steps**2 / np.maximum((np.abs(steps) ** 2).mean(axis=1, keepdims=True), 1e-300)
    by_bin = skews.mean(axis=0)
    skew = min(np.hypot(np.median(by_bin.real), np.median(by_bin.imag)), 0.999)
    error = _MEDIAN_ERROR * skews.mean(axis=1).std() / np.sqrt(2 * len(skews))
    if skew <= _CLEAR * error * (1 + 5 / len(skews)):  # Few records leave the error itself unsure.
        return 1.0
    return float(np.sqrt((1 + skew) / (1 - skew)))
