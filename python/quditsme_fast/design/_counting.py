"""The core's count of shots, and what both kinds of assessment do with its boundaries."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._errors import held_warnings
from .._typing import IntArray, RealArray
from ..experiment import each_readout
from ..results import Result
from ._criterion import Boundaries, Criterion
from ._task import without_kerr
from ._weights import Integration

# With more levels, placing the best boundaries would make a printout slow.
_MOST_LEVELS_ADVISED = 6
_CLEAR_GAIN = 0.1
_SAMPLES_FOR_ADVICE = 256


def count_shots(
    run: Integration,
    criterion: Criterion,
    shots: int,
    seed: int,
    threads: int,
    report: Callable[[float], None] | None,
) -> dict[str, Any]:
    """What the core finds of a line. Of one device, only ``"qudits"`` is given."""
    request = (run.weights, run.dt, shots, seed, threads, report, criterion)
    found: dict[str, Any] = {}
    if run.qudits:
        found = _core.shots.assess_line(run.device, run.readout, *request)
    if run.alone:
        found["qudits"] = [run.core.assess(*run.alone, *request)]
        found["assignment"] = found["qudits"][0]["assignment"]
    return found


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Counted(Result):
    """A result of ``assess``. It finds its boundaries anew, so that a sweep need not carry any."""

    @functools.cached_property
    def _run(self) -> Integration:
        given = [self.inputs[name] for name in ("device", "readout", "weights", "dt")]
        given.append(self.inputs.get("model", "linear"))
        with held_warnings():
            return Integration("assess", *given)

    @functools.cached_property
    def _clusters(self) -> list[dict[str, Any]]:
        return list(count_shots(self._run, Criterion.of(self.inputs), 1, 0, 0, None)["qudits"])

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def decision_boundaries(self) -> list[Boundaries]:
        """For each qudit: the ``slopes``, ``offsets`` and ``read_as`` that ``assign`` uses."""
        return [Boundaries(*qudit["boundaries"]) for qudit in self._clusters]

    @functools.cached_property
    def mean_residual_photons(self) -> RealArray:
        """``[level]``: the photons that its shots leave on average, once jumps count.

        A line's are ``[qudit, level]``, for each qudit alone under its own tone. Thermal photons
        are left out.
        """
        run = self._run
        if run.nonlinear and run.alone:
            return _core.design.mean_semiclassical_residue(*run.nonlinear, run.alone[1])
        each = np.zeros((len(run.devices), max(device.levels for device in run.devices)))
        for row, device, readout in zip(each, run.devices, each_readout(run.readout), strict=True):
            row[: device.levels] = _core.design.mean_residual_photons(device, readout)
        return each if run.qudits else each[0]

    def _left_with_jumps(self, without: float) -> dict[str, str]:
        """A row for the printout, if jumps leave clearly more photons than that."""
        run = self._run
        is_large = max(device.levels for device in run.devices) > _MOST_LEVELS_ADVISED
        if is_large or not (run.nonlinear or any(d.transition_rates.any() for d in run.devices)):
            return {}
        most = self.mean_residual_photons.max()
        if most <= (1 + _CLEAR_GAIN) * without:
            return {}
        *qudit, level = np.argwhere(self.mean_residual_photons == most)[0]
        where = f"level {level}" + "".join(f" of qudit {index}" for index in qudit)
        about = "about " if run.qudits else ""
        return {"with jumps": f"{about}{most:.3g} photons left on average, from {where}"}

    def assign(self, iq: ArrayLike) -> IntArray:
        """The levels, or the groups, that this assessment's boundaries give to new shots.

        Args:
            iq: As ``sample_shots`` gives it with this assessment's ``weights``, which are
                ``"matched"`` by default. The result is ``[n]``, or ``[n, qudit]`` for a line.
        """
        run = self._run
        points = _checks.complex_array("iq", iq)
        if points.shape[1:] != run.shape or not points.ndim:
            named = f"={run.weights!r}" if isinstance(run.weights, str) else ""
            wanted = ", ".join(map(str, ("n", *run.shape)))
            raise ValueError(
                f"iq has shape {points.shape}, but must be ({wanted}). Draw the shots with the "
                f"assessment's weights{named}."
            )
        points = points.reshape(len(points), len(run.devices), run.rows)
        coordinates = points.view(float) if run.heterodyne else points.real
        each = [own.assign(coordinates[:, q]) for q, own in enumerate(self.decision_boundaries)]
        return np.stack(each, axis=1) if run.qudits else each[0]

    def _advice(
        self, jump_error: float, error: float, read: Sequence[int] = (0,)
    ) -> dict[str, str]:
        """A row for the printout, if the best boundaries would do clearly better.

        It is estimated for each qudit in ``read`` alone, with a linear resonator.
        """
        criterion, run = Criterion.of(self.inputs), self._run
        is_large = max(device.levels for device in run.devices) > _MOST_LEVELS_ADVISED
        if criterion.is_best or is_large or jump_error <= _CLEAR_GAIN * error:
            return {}
        readouts = each_readout(run.readout)
        errors = np.zeros(2)
        for index in read:
            device, readout, weights, dt = run.devices[index], readouts[index], run.weights, run.dt
            if isinstance(weights, str):
                dt = readout.pulse.duration / min(run.samples, _SAMPLES_FOR_ADVICE)
            elif run.qudits:
                weights = weights[index]
            linear = without_kerr(device)
            for place, each in enumerate((criterion, criterion._replace(boundaries="best"))):
                log = _core.shots.log_assignment_error(linear, readout, weights, dt, each)
                errors[place] += math.exp(log) / len(read)
        gain = min((errors[0] - errors[1]) / error, 1 - errors[1] / (errors[0] or 1))
        if gain < _CLEAR_GAIN:
            return {}
        return {
            "boundaries": f"nearest. boundaries='best' would make about {gain:.0%} fewer errors"
        }

    def _version_needed(self) -> int:
        # An earlier release would take the groups for levels.
        return max(super()._version_needed(), 3 if "groups" in self.inputs else 1)
