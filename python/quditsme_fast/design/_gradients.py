"""The SNR and the photon numbers with their gradients, for optimisers of the user's own."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._memory import require_memory
from .._typing import ComplexArray, RealArray
from ..experiment import Device, Readout, level_pair, require_linear
from ..solvers import check_experiment, mode_count, sample_count
from ._passes import Passes, Waves


class PulseGradients:
    """The SNR and the photon numbers as functions of a pulse's amplitudes, with exact gradients.

    Each method takes one complex amplitude in Hz for each step. A gradient has one complex number
    for each too: the derivative with respect to its real part, plus ``1j`` times that with respect
    to its imaginary part. The qudit does not jump, and thermal photons are left out.

    Args:
        device: The qudit and its resonator, which must have no Kerr shift.
        readout: It gives the detection, the detuning and the lengths of the steps, each of which
            must be a whole number of samples. Its amplitudes do not matter.
        dt: The length of a sample in seconds.
    """

    def __init__(self, device: Device, readout: Readout, *, dt: float = 1e-9) -> None:
        check_experiment(device, readout, dispersive=False)
        require_linear(device, "PulseGradients")
        self.device, self.readout, self.dt = device, readout, _checks.positive("dt", dt)
        samples = sample_count(device, readout, self.dt)
        edges = readout.pulse.edges / self.dt
        self._edges = np.rint(edges).astype(int)
        if np.abs(edges - self._edges).max() > 1e-6 or not np.diff(self._edges).all():
            raise ValueError(
                f"The pulse has steps that are no whole number of samples of dt={self.dt:g}. Make "
                "it with Pulse.from_samples(amplitudes, dt), or change dt."
            )
        require_memory(200 * samples * device.levels, "These gradients", "Raise dt.")
        levels = range(device.levels)
        response = _core.design.PulseResponse(device, readout, samples, levels)
        self._passes = Passes(response, levels, 1, samples)

    def snr(
        self, amplitudes: ArrayLike, pair: tuple[int, int] = (0, 1)
    ) -> tuple[float, ComplexArray]:
        """The SNR of two levels under matched weights, as ``assess`` finds it, and its gradient."""
        j, k = level_pair("pair", pair, self.device.levels)
        records, by = self._forward(amplitudes).records[:, 0], self._passes.zeros()
        gap = records[k] - records[j] if self.readout.heterodyne else (records[k] - records[j]).real
        weights = _core.shots.match_to_noise(self.readout, self.dt, gap)
        snr = float(np.sqrt(np.vdot(weights, gap).real))
        by.records[k], by.records[j] = weights / (snr or 1), -weights / (snr or 1)
        return snr, self._by_steps(by).sum(axis=0)

    def photons(self, amplitudes: ArrayLike) -> RealArray:
        """``[sample, level]``: the resonator's, at the end of each sample."""
        return np.asarray(np.square(np.abs(self._forward(amplitudes).fields[:, 1:, 0])).T)

    def weighted_photons(
        self, amplitudes: ArrayLike, weights: ArrayLike
    ) -> tuple[float, ComplexArray]:
        """The sum of ``weights * photons``, and its gradient.

        With a penalty's derivatives as the weights, that is the gradient of the penalty.
        """
        fields, by = self._forward(amplitudes).fields[:, 1:, 0], self._passes.zeros()
        array = _checks.real_array("weights", weights)
        if array.shape != fields.T.shape:
            raise ValueError(f"weights has shape {array.shape}, but photons has {fields.T.shape}.")
        by.fields[:, 1:, 0] = 2 * array.T * fields
        return float(np.sum(array.T * np.abs(fields) ** 2)), self._by_steps(by).sum(axis=0)

    def peak_photons(self, amplitudes: ArrayLike) -> tuple[float, ComplexArray]:
        """The largest of ``photons``, and its gradient."""
        photons = self.photons(amplitudes)
        weights = np.zeros_like(photons)
        weights.flat[photons.argmax()] = 1
        return self.weighted_photons(amplitudes, weights)

    def residual_photons(self, amplitudes: ArrayLike) -> tuple[RealArray, ComplexArray]:
        """What the resonator and any filter hold at the end, ``[level]``, and ``[level, step]``."""
        modes, by = mode_count(self.device), self._passes.zeros()
        left = self._forward(amplitudes).fields[:, -1, :modes]
        by.fields[:, -1, :modes] = 2 * left
        return np.square(np.abs(left)).sum(axis=1), self._by_steps(by)

    def _forward(self, amplitudes: ArrayLike) -> Waves:
        steps = _checks.complex_array("amplitudes", amplitudes, ndim=1, limit=_checks.MAX_FREQUENCY)
        if len(steps) != len(self._edges) - 1:
            raise ValueError(
                f"amplitudes has {len(steps):,} entries, but needs one for each step of the "
                f"readout's pulse, which has {len(self._edges) - 1:,}."
            )
        waves = self._passes.zeros()
        waves.drives[:] = np.repeat(steps, np.diff(self._edges))
        return self._passes.forward(waves)

    def _by_steps(self, by: Waves) -> ComplexArray:
        return np.add.reduceat(self._passes.backward(by).drives[:, 0], self._edges[:-1], axis=1)

    def __reduce__(self) -> tuple[object, ...]:
        return _remade, (self.device, self.readout, self.dt)

    def __repr__(self) -> str:
        return f"PulseGradients({len(self._edges) - 1:,} steps, {self.device.levels} levels)"


def _remade(device: Device, readout: Readout, dt: float) -> PulseGradients:
    return PulseGradients(device, readout, dt=dt)
