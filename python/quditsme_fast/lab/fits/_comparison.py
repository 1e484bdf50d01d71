"""Measured shots beside the model's."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._typing import Figure, IntArray, RealArray, SignalArray
from ...design import sample_shots
from ...experiment import Device, Readout
from ...results import variable
from ...solvers import check_experiment
from ..classify import (
    LEAST_SHOTS,
    Discriminator,
    Evaluation,
    checked_labels,
    checked_shots,
    thinned,
)
from ._fit import LOOSE, Fit, require_one_device
from ._least_squares import Solution, propagate

_SIMULATED_PER_LEVEL = 25_000
_KEPT = 15_000
# Smaller departures than these are not reported, however many shots show them.
_TOLERATED_NOISE = 0.05
_TOLERATED_WIDTHS = 0.2
_TOLERATED_CENTERS = 0.05
_TOLERATED_ASSIGNMENT = 0.01


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Fit):
    """The result of ``compare_shots``.

    A simulated shot z appears as ``gain * exp(-1j * phase) * z``, conjugated if ``conjugated``,
    plus ``offset``. ``uncertainties`` holds ``gain``, ``phase``, ``offset`` and ``noise_ratio``.

    Attributes:
        gain: The measured units for each 1/√s.
        phase: What to add to the readout's phase, in radians.
        offset: In the measured units.
        conjugated: Whether Q has the opposite sign to the model's. Two levels cannot tell.
        noise_ratio: The measured clusters' width over the simulated ones'. Dividing the readout's
            eta by its square would match them.
        measured_assignment: ``[prepared, assigned]``, of all the measured shots.
        simulated_assignment: The same for the simulated shots, by a discriminator of their own.
        measured: Up to 15,000 of the measured shots, without those that belong to no cluster.
        simulated: As many simulated ones, in the measured units.
        prepared: The level of both.
        seed: The seed that was given or drawn.
        set_aside: Which of all the measured shots ``[n]`` the ``Discriminator`` set aside.
        wrongly_prepared: The share ``[prepared, level]`` that started in another level, beyond
            what the model's decay explains. The simulated shots are prepared likewise.
    """

    gain: float = variable()
    phase: float = variable(units="rad")
    offset: complex = variable()
    conjugated: bool
    noise_ratio: float = variable()
    measured_assignment: RealArray = variable("row", "column")
    simulated_assignment: RealArray = variable("row", "column")
    measured: SignalArray = variable("shot")
    simulated: SignalArray = variable("shot")
    prepared: IntArray = variable("shot")
    seed: int
    set_aside: NDArray[np.bool_] = variable("all_shots", default_factory=lambda: np.zeros(0, bool))
    wrongly_prepared: RealArray = variable("row", "column", default=None)

    _format_version: ClassVar[int] = 2

    def __post_init__(self) -> None:
        self._fill_in(wrongly_prepared=np.zeros_like(self.measured_assignment))

    def plot(self) -> Figure:
        """Draw both sets of shots side by side, with their histograms and the residual."""
        from ._plots import plot_comparison

        return plot_comparison(self)

    def __repr__(self) -> str:
        rows = {name: self._value(name, getattr(self, name)) for name in self.uncertainties}
        measured, simulated = (
            matrix.diagonal().mean()
            for matrix in (self.measured_assignment, self.simulated_assignment)
        )
        rows["fidelity"] = f"{measured:.4f} measured, {simulated:.4f} simulated"
        if self.wrongly_prepared.any():
            rows["wrongly prepared"] = ", ".join(f"{x:.1%}" for x in self.wrongly_prepared.sum(1))
        if self.set_aside.any():
            rows["set aside"] = f"{self.set_aside.sum():,} of {len(self.set_aside):,} shots"
        return self._summary(rows)


def compare_shots(
    device: Device,
    readout: Readout,
    iq: ArrayLike,
    prepared: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    dt: float = 1e-9,
    seed: int | None = None,
) -> Comparison:
    """Simulate the shots that were measured, and fit the gain, phase and offset between the two.

    Only the clusters' centres and any wrong preparation are fitted. So their width, their tails and
    the assignment matrix test the model. Shots that belong to no cluster take no part in the test.

    Args:
        device: The model of the qudit and its resonator.
        readout: The pulse and its detection.
        iq: The measured shots ``[n]`` in any units; real in homodyne detection.
        prepared: The level that was prepared for each, ``[n]``.
        weights: The integration weights ``[sample]`` that were used, or ``None`` for constant ones.
        dt: The length of one of their samples, in seconds.
        seed: ``None`` draws one and reports it.
    """
    require_one_device(device, "compare_shots")
    check_experiment(device, readout)
    shots, seed = checked_shots(iq), _checks.seed(seed)
    labels = checked_labels(prepared, len(shots))
    kernel = None if weights is None else _checks.numeric_array("weights", weights)
    several = shots.ndim > 1 or (kernel is not None and kernel.ndim > 1)
    if several or np.iscomplexobj(shots) != readout.heterodyne:
        kind = "complex" if readout.heterodyne else "real"
        raise ValueError(
            f"iq must be {kind} [n] in {readout.detection} detection, from one set of weights."
        )
    measured = Discriminator.fit(shots, labels)
    if measured.levels[-1] >= device.levels:
        raise ValueError(f"prepared holds level {measured.levels[-1]}, which the device lacks.")
    # As many shots on both sides make the two discriminators alike, where the clusters overlap.
    counts = np.clip(
        measured.training._kept_counts.sum(axis=1), LEAST_SHOTS, _SIMULATED_PER_LEVEL
    ).tolist()
    options: dict[str, Any] = {"weights": weights, "dt": dt, "seed": seed}
    levels = measured.levels.tolist()

    def simulate(wrong: RealArray) -> tuple[list[NDArray[Any]], Discriminator]:
        """Each level's shots, with these shares ``[prepared, level]`` of other levels."""
        sizes = np.floor(wrong * np.array(counts)[:, None]).astype(int)
        sizes += np.diag(counts - sizes.sum(axis=1))
        firsts = np.cumsum(sizes).reshape(sizes.shape) - sizes
        drawn = []
        for row in zip(sizes.tolist(), firsts.tolist(), strict=True):
            parts = [
                sample_shots(device, readout, level, shots=size, first_shot=first, **options).iq
                for level, size, first in zip(levels, *row, strict=True)
                if size
            ]
            drawn.append(np.concatenate(parts))
        return drawn, Discriminator._fit_quietly(np.concatenate(drawn), np.repeat(levels, counts))

    drawn, simulated = simulate(np.zeros((len(levels),) * 2))
    if (wrong := _wrong_preparation(measured, simulated)).any():
        drawn, simulated = simulate(wrong)
    center_errors = np.hypot(
        measured._center_errors, simulated._center_errors * measured.noise / simulated.noise
    )
    # Verdicts allow twice that, since faults too small to be found move the centres as well.
    center_error = 2 * center_errors.max()
    plain, mirrored = (
        _match(simulated.centers, c) for c in (measured.centers, measured.centers.conj())
    )
    conjugated = plain.cost - mirrored.cost > 9 * center_error**2
    fit = mirrored if conjugated else plain
    mirror = np.conj if conjugated else np.asarray

    def derive(values: RealArray) -> dict[str, Any]:
        gain, offset = values.view(complex) if readout.heterodyne else values
        ratio = measured.noise / max(abs(gain) * simulated.noise, 1e-300)
        return {
            "gain": abs(gain),
            "phase": -np.angle(gain),
            "offset": mirror(offset),
            "noise_ratio": ratio,
        }

    influence = fit.influence() * np.repeat(center_errors, 1 + readout.heterodyne)
    found = {name: np.asarray(value).item() for name, value in derive(fit.values).items()}
    errors = propagate(derive, fit.values, influence @ influence.T)
    errors["noise_ratio"] = math.hypot(
        errors["noise_ratio"],
        *(found["noise_ratio"] * each._noise_error / each.noise for each in (measured, simulated)),
    )
    kept = min(*counts, _KEPT // len(counts))
    twins = np.concatenate([thinned(part, kept) for part in drawn])
    shown = [shots[(labels == level) & ~measured.training._lost] for level in levels]
    return Comparison(
        inputs={
            "device": device,
            "readout": readout,
            "dt": dt,
            "weights": kernel,
        },
        uncertainties=errors,
        undetermined=("gain", "phase", "offset") * (not errors["gain"] < LOOSE * found["gain"]),
        misfits=_misfits(measured, simulated, fit, center_error, found["noise_ratio"], errors),
        **found,
        conjugated=conjugated,
        measured_assignment=measured.training.assignment,
        simulated_assignment=simulated.training.assignment,
        measured=np.concatenate([np.resize(thinned(part, kept), kept) for part in shown]),
        simulated=mirror(np.tensordot(fit.values, _curves(twins), 1)),
        prepared=np.repeat(measured.levels, kept),
        seed=seed,
        set_aside=measured.set_aside,
        wrongly_prepared=wrong,
    )._warned("The levels' centres are too close together.")


def _wrong_preparation(measured: Discriminator, simulated: Discriminator) -> RealArray:
    """The measured shares ``[prepared, level]`` that clearly exceed the simulated ones."""
    own = np.eye(len(measured.levels))
    seen, usual = (own if x.preparation is None else x.preparation for x in (measured, simulated))
    shots = np.maximum(measured.training._kept_counts.sum(axis=1, keepdims=True), 1)
    excess = np.where(own, 0, seen - usual)
    return np.where(excess > 3 * measured._blur * np.sqrt((seen + usual) / shots), excess, 0.0)


def _kept_assignment(evaluation: Evaluation) -> tuple[RealArray, RealArray]:
    """The assignment matrix without the lost shots, and its standard errors."""
    counts = evaluation._kept_counts
    shots = np.maximum(counts.sum(axis=1, keepdims=True), 1)
    share = (counts + 0.5) / (shots + 1)
    return counts / shots, np.sqrt(share * (1 - share) / shots)


def _curves(shots: NDArray[Any]) -> NDArray[Any]:
    ones = np.ones_like(shots)
    return np.array(
        [shots, 1j * shots, ones, 1j * ones] if np.iscomplexobj(shots) else [shots, ones]
    )


def _match(simulated: SignalArray, measured: SignalArray) -> Solution:
    return Solution.at(lambda _: _curves(simulated), measured, np.empty(0))


def _misfits(
    measured: Discriminator,
    simulated: Discriminator,
    fit: Solution,
    center_error: float,
    ratio: float,
    errors: dict[str, Any],
) -> tuple[str, ...]:
    miss = np.abs(fit.residuals).max()
    spacing = np.abs(measured.centers - measured.centers.mean()).max()
    assignments, spreads = zip(
        *(_kept_assignment(x.training) for x in (measured, simulated)), strict=True
    )
    gap, gap_error = np.abs(np.subtract(*assignments)), np.hypot(*spreads)
    unevenness = measured.widths.max() / measured.widths.min()
    signs = {
        f"the centres lie differently, by {miss / measured.noise:.2g} times the noise (check chi, "
        "kappa and the detuning)": miss > max(_TOLERATED_CENTERS * spacing, 4 * center_error),
        f"the measured clusters are {ratio:.3g} times as wide (check eta and the amplitude)": abs(
            ratio - 1
        )
        > max(_TOLERATED_NOISE, 6 * errors["noise_ratio"]),
        f"one measured cluster is {unevenness:.2g} times as wide as another (check that the "
        "amplifier and the resonator are linear)": unevenness > 1 + _TOLERATED_WIDTHS,
        f"the assignment matrices differ by up to {gap.max():.2g} (check t1 and the preparation)": (
            gap > _TOLERATED_ASSIGNMENT + 5 * gap_error
        ).any(),
    }
    seen = " and ".join(sign for sign, shows in signs.items() if shows)
    return (f"The model does not fit: {seen}.",) * bool(seen)
