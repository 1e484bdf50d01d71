"""The part of a readout that an instrument integrates, on its own grid."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._format import si
from .._typing import RealArray, SignalArray
from ..experiment import Device, Pulse, Readout
from ..solvers import warn_of_carrier
from ._instruments import Instrument, level_pairs

# Samples this much shorter than the instrument's stand for a continuous record.
_REFINEMENT = 16


def checked_sample_rate(instrument: Instrument, sample_rate: object) -> float:
    """The instrument's own rate, or the user's where it depends on the firmware."""
    if instrument.sample_rate is None:
        if sample_rate is None:
            raise ValueError(
                f"A {instrument.title} needs sample_rate, in Hz: "
                "1e6 * soccfg['readouts'][channel]['f_output']."
            )
        return _checks.positive("sample_rate", sample_rate, limit=_checks.MAX_FREQUENCY)
    if sample_rate is not None:
        raise ValueError(
            f"Leave sample_rate out: the weights of a {instrument.title} are always at "
            f"{si(instrument.sample_rate, 'Hz')}."
        )
    return instrument.sample_rate


def checked_frequency(instrument: Instrument, frequency: object, sample_rate: float) -> float:
    """The intermediate frequency that the weights must carry."""
    if instrument.demodulates:
        if frequency is not None:
            raise ValueError(
                f"Leave intermediate_frequency out: a {instrument.title} demodulates before it "
                "applies the weights."
            )
        return 0.0
    if frequency is None:
        raise ValueError(
            f"A {instrument.title} needs intermediate_frequency, because its weights demodulate "
            "too. It is the readout tone's frequency less the channel's centre frequency, in Hz."
        )
    checked = _checks.real("intermediate_frequency", frequency, limit=sample_rate / 2)
    warn_of_carrier("intermediate_frequency", checked)
    return checked


def checked_duration(readout: Readout, duration: object) -> float:
    """How long to integrate: by default, for the whole pulse."""
    whole = readout.pulse.duration
    length = whole if duration is None else _checks.positive("duration", duration)
    if length > whole * (1 + 1e-9):
        raise ValueError(
            f"duration={length:g} s is beyond the pulse's {si(whole, 's')}. It is in seconds. To "
            "integrate the ring-down, end the pulse with a step of amplitude 0."
        )
    return length


def kernel_length(instrument: Instrument, duration: float, sample_rate: float) -> int:
    """The most samples that the instrument can integrate within ``duration``."""
    blocks = math.floor(duration * sample_rate / instrument.granularity + 1e-6)
    samples = blocks * instrument.granularity
    if not 0 < samples <= instrument.most_samples:
        least, most = instrument.granularity / sample_rate, instrument.most_samples / sample_rate
        remedy = "Change the pulse, or integrate only its start with duration=."
        if not samples:
            remedy = "Integrate for longer."
            if instrument.sample_rate is None:
                remedy = "Give sample_rate in Hz, not MHz, or integrate for longer."
        raise ValueError(
            f"The weights would last {si(duration, 's')}, but for a {instrument.title} at "
            f"{si(sample_rate, 'Hz')} they must last from {si(least, 's')} to {si(most, 's')}. "
            f"{remedy}"
        )
    return samples


def cut(readout: Readout, duration: float) -> Readout:
    """The readout up to ``duration``."""
    edges = readout.pulse.edges[:-1]
    starts = edges[edges < duration * (1 - 1e-12)]
    pulse = Pulse(readout.pulse.amplitudes[: len(starts)], np.diff(starts, append=duration))
    return dataclasses.replace(readout, pulse=pulse)


def mean_records(device: Device, readout: Readout, samples: int) -> SignalArray:
    """``[level, sample]``, without jumps, for a pulse that lasts that many samples."""
    records = np.empty((device.levels, samples), complex if readout.heterodyne else float)
    _core.mean_records(device, readout, readout.pulse.duration / samples, {"records": records})
    return records


def differences(rows: NDArray[Any]) -> NDArray[Any]:
    """``[pair, ...]``: the upper level's row less the lower one's."""
    lower, upper = np.transpose(level_pairs(len(rows)))
    steps: NDArray[Any] = rows[upper] - rows[lower]
    return steps


def matched_snr(means: SignalArray, readout: Readout) -> RealArray:
    """``[pair]``: the best that any weights get from records with these means."""
    dt = readout.pulse.duration / means.shape[1]
    white = _core.shots.whiten_records(readout, dt, differences(means))
    snr: RealArray = math.sqrt(dt) * np.linalg.norm(white, axis=1)
    return snr


def continuous_snr(device: Device, readout: Readout, samples: int, levels: int) -> RealArray:
    """``[pair]``: the same without the instrument's grid, which has ``samples``."""
    means = mean_records(device, readout, max(_REFINEMENT * samples, 4096))
    return matched_snr(means[:levels], readout)
