"""The parameters that make whole records likeliest."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks, _core
from ..._errors import held_warnings, warn_accuracy
from ..._format import si
from ..._memory import require_memory
from ..._progress import Progress, progress_bar
from ..._typing import ComplexArray, RealArray, SignalArray
from ...design import sample_shots
from ...experiment import Device, Drive, Readout, State
from ...solvers import filter_records, make_problem, warn_if_jumps_are_frequent
from .._record_screen import in_doubles
from .._records import Records, sampling_interval
from . import _record_faults as faults
from ._fit import require_one_device
from ._likelihood import WIDEST_STEP, Parabola, climb
from ._record_fit import RecordFit
from ._record_parameters import Parameter, Setup, Vary, bounds_of, by_name, changed, parameters_of

# Standard errors by which the records must prefer something that was not varied.
_SIGNIFICANT = 5.0
# The correction for ringing is of first order. This share of it is added to the errors, and beyond
# this size in any coordinate it is not trusted.
_DOUBT_OF_CORRECTION = 0.15
_LARGEST_CORRECTION = 0.15
_MOST_MENDED = 1e-3
_MOST_SCANNED = 80
# The phase is scanned over these spans in turn, each around the best point so far.
_PHASE_SPANS = (2 * math.pi, math.pi / 2, math.pi / 8)
_PHASES_IN_A_SPAN = 12
# A second peak of the log-likelihood that is less than this below the best could be the true one.
_RIVAL = 4.0
_TRIALS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
_COPIES_OF_RECORDS = 12


def fit_records(
    device: Device,
    readout: Readout,
    state: State,
    records: Records | ArrayLike,
    *,
    dt: float | None = None,
    vary: Vary,
    drives: Iterable[Drive] = (),
    model: str = "auto",
    threads: int | None = None,
    progress: Progress = "auto",
) -> RecordFit:
    """Find the parameters that make one long record, or many short ones, likeliest.

    The likelihood sums over all jumps that may have happened, so it needs no threshold, and holds
    where single jumps cannot be seen. It warns of records that the model does not describe, and of
    parameters that they leave open.

    Args:
        device: The qudit and its resonator. What is varied starts from its value here.
        readout: The pulse and its detection, likewise.
        state: The qudit at the start of every record.
        records: ``[n, sample]`` or ``[sample]`` in 1/√s, as for ``filter_records``, or ``Records``.
        dt: The sampling interval in seconds. ``Records`` may know their own.
        vary: Any of ``"t1"`` (every finite lifetime of the device, upward ones too), ``"chi"``,
            ``"kappa"``, ``"eta"``, ``"drives"`` (their Rabi frequencies), ``"amplitude"`` and
            ``"phase"``; or single entries such as ``"t1[0, 1]"`` and ``"chi[1]"``. A dict gives
            each name its ``(lowest, highest)``.
        drives: Drives on the qudit's transitions. A Rabi frequency is sought from half to twice
            its guess, unless ``vary`` gives a range.
        model: As in ``filter_records``. Where ``"auto"`` takes the effective model, it corrects the
            result for the field's ringing after each jump. ``"effective"`` does not.
        threads: How many to use; by default all. Each record takes one.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    require_one_device(device, "fit_records")
    _checks.choice("model", model, ("auto", "effective", "composite"))
    dt = (
        sampling_interval(records, dt)
        if isinstance(records, Records)
        else _checks.positive("dt", dt)
    )
    with held_warnings():
        problem = make_problem(device, readout, state, model, drives)
        setup = Setup(device, readout, problem.drives)
        varied = parameters_of(vary, setup, dt)
        given = _checked_records(records, setup, problem.state, dt, problem.model)
        sound, set_aside, mended = _without_faults(given, setup, dt)
    with held_warnings(), progress_bar(progress, "fit_records") as report:
        search = _Search(setup, varied, problem.state, sound, dt, problem.model, threads, report)
        fields = search.run(corrects=model == "auto" and problem.model == "effective")
    for doubt in search.doubts:
        warn_accuracy(doubt)
    if set_aside.any():
        warn_accuracy(
            f"fit_records set aside {set_aside.sum():,} of {len(given):,} records, which are "
            "dropped or hold a glitch. The result's set_aside shows which."
        )
    if mended.any():
        doubt = f"{_located(mended, dt)} dropped or a glitch. The levels' mean stands in."
        if mended.mean() > _MOST_MENDED:
            fields["misfits"] += (f"{doubt} So many bias the fit: cut them out of the records.",)
        else:
            warn_accuracy(doubt)
    inputs = problem.inputs(dt=dt, model=model, vary=tuple(each.label for each in varied))
    del inputs["fock"]
    fit = RecordFit(inputs=inputs, model=problem.model, set_aside=set_aside, **fields)
    return fit._warned(search.remedy)


def _checked_records(records: Any, setup: Setup, state: Any, dt: float, model: str) -> SignalArray:
    array = np.atleast_2d(
        records[:] if isinstance(records, Records) else _checks.numeric_array("records", records)
    )
    require_memory(_COPIES_OF_RECORDS * 16 * array.size, "This fit", "Fit fewer samples at once.")
    _checks.require_finite("records", array)
    # This refuses records of another form, and experiments that no filter takes.
    blank = np.zeros_like(array[:1])
    options: dict[str, Any] = {"dt": dt, "times": [0], "model": model, "drives": setup.drives}
    filter_records(setup.device, setup.readout, state, blank, **options, progress=False)
    return in_doubles(array)


def _without_faults(
    records: SignalArray, setup: Setup, dt: float
) -> tuple[SignalArray, NDArray[np.bool_], NDArray[np.bool_]]:
    """The records to fit, which were left out, and which of the others' samples were mended."""
    spoiled = faults.gross_faults(records, setup, dt)
    rows = np.asarray(spoiled.any(axis=1))
    if not rows.any():
        return records, rows, spoiled
    if rows.mean() <= 0.5:
        return records[~rows], rows, spoiled[~rows]
    middle = faults.level_signals(setup, dt).mean(axis=0)
    return in_doubles(np.where(spoiled, middle, records)), np.zeros_like(rows), spoiled


def _located(spoiled: NDArray[np.bool_], dt: float) -> str:
    sample = np.unravel_index(spoiled.argmax(), spoiled.shape)[1]
    place = f"{si(int(sample) * dt, 's')} into a record"
    if spoiled.sum() == 1:
        return f"A sample {place} is"
    return f"{spoiled.sum():,} samples, the first {place}, are"


class _Search:
    """One fit. Its points have a coordinate for each varied parameter, then for each watched one.

    A watched parameter is held, but the fit checks that the records would not rather move it.
    """

    def __init__(
        self,
        setup: Setup,
        varied: Sequence[Parameter],
        state: Any,
        records: SignalArray,
        dt: float,
        model: str,
        threads: int | None,
        report: Callable[[float], None] | None,
    ) -> None:
        self._setup, self._varied, self._state = setup, varied, state
        self._records, self._dt, self._model, self._threads = records, dt, model, threads
        self._watched = _watched(setup, varied, dt)
        self._bounds = bounds_of(varied)
        self._has_rival = np.zeros(len(varied), bool)
        self._known: dict[bytes, float] = {}
        self._report, self._calls = report, 0
        self.doubts: list[str] = []

    @property
    def remedy(self) -> str:
        """For what the records leave open."""
        if self._has_rival.any():
            return (
                "A second Rabi frequency fits nearly as well. Take more records, or give vary a "
                "range that holds only one."
            )
        return (
            "Record for longer, vary fewer numbers, or leave out what the records do not depend on."
        )

    def run(self, *, corrects: bool) -> dict[str, Any]:
        """The fields of the result."""
        count = len(self._varied)
        top, near, settled = self._highest_peak()
        covariance = near.covariance
        whole = self._with_watched(near)
        ringing = np.zeros(len(whole.slope))
        corrects &= bool(self._setup.device.transition_rates.any())
        if corrects:
            ringing = self._ringing_slope(whole)
        corrected = dataclasses.replace(near, slope=near.slope - ringing[:count])
        shift = corrected.step(top, self._bounds, 1)[0] - near.step(top, self._bounds, 1)[0]
        spreads = np.sqrt(covariance.diagonal())
        ways = (
            _TRIALS[:, None] * (covariance / spreads[:, None])[:, None]
        )  # [parameter, trial, axis]
        loose = np.array(
            [p.is_loose(x, s) for p, x, s in zip(self._varied, top, spreads, strict=True)]
        )
        falls = np.array(
            [
                # Trials would lie too far out for a parameter that is twice too loose.
                way[:, 0] * np.nan if p.is_loose(x, s / 2) else self._falls(top, way)
                for p, x, s, way in zip(self._varied, top, spreads, ways, strict=True)
            ]
        )
        # Two standard errors away, the log-likelihood should have fallen by 2.
        loose |= self._has_rival | (falls[:, [0, -1]] < 0.7).any(axis=1)
        shift[loose] = 0
        best = np.clip(top + shift, *self._bounds)
        fitted = self._setup_at(best)
        misfits = self._misfits(top, whole, ringing, fitted)
        if not (settled or loose.any()):
            misfits.append("The search did not settle. Start from a better guess.")
        if np.abs(shift).max() > _LARGEST_CORRECTION:
            misfits.append(
                "The field rings for so long after each jump that the effective model is biased "
                "beyond what can be corrected. Use model='composite'."
            )
        self._gather_doubts(fitted, corrected=corrects)
        widened = np.hypot(spreads, _DOUBT_OF_CORRECTION * shift)
        errors = [
            p.error(x, s) for p, x, s in zip(self._varied, best, widened.tolist(), strict=True)
        ]
        trials = best[:, None] + spreads[:, None] * _TRIALS
        return {
            "device": fitted.device,
            "readout": fitted.readout,
            "drives": fitted.drives,
            "parameters": tuple(each.label for each in self._varied),
            "values": np.array([p.value(x) for p, x in zip(self._varied, best, strict=True)]),
            "errors": np.array(errors),
            "uncertainties": by_name(self._setup, self._varied, list(map(float, errors))),
            "correlations": covariance / np.outer(spreads, spreads),
            "log_likelihood": self._height(top),
            "undetermined": tuple(p.label for p in itertools.compress(self._varied, loose)),
            "misfits": tuple(misfits),
            "_trials": np.array(
                [list(map(p.value, xs)) for p, xs in zip(self._varied, trials, strict=True)]
            ),
            "_falls": falls,
        }

    def _padded(self, point: RealArray) -> RealArray:
        return np.pad(point, (0, len(self._varied) + len(self._watched) - len(point))) + 0.0

    def _setup_at(self, point: RealArray) -> Setup:
        return changed(self._setup, [*self._varied, *self._watched], self._padded(point))

    def _log_likelihood(self, point: RealArray, records: SignalArray) -> float:
        setup = self._setup_at(point)
        excess = self._gain_of_offsets(setup, records)
        records = in_doubles(records - setup.offset) if setup.offset else records
        self._calls += 1
        if self._report:
            expected = 6 * len(self._varied) ** 2 + 20 * len(self._varied) + 30
            self._report(-math.expm1(-2 * self._calls / expected))
        options: dict[str, Any] = {"model": self._model, "drives": setup.drives, "times": [0]}
        experiment = (setup.device, setup.readout, self._state)
        run = filter_records(
            *experiment, records, dt=self._dt, threads=self._threads, progress=False, **options
        )
        return float(run.log_likelihood.sum() + excess)

    def _gain_of_offsets(self, setup: Setup, records: SignalArray) -> float:
        """A filter's likelihood is relative to noise around the geometry's offset, which varies."""
        readout, gain = setup.readout, _core.record_gains(setup.device, setup.readout)[1]
        if not (gain or setup.offset):
            return 0
        offsets: Any = setup.offset
        if gain:
            offsets = offsets + gain * readout.pulse.peak * self._pulse_shape
        offsets = np.broadcast_to(
            offsets if readout.heterodyne else np.real(offsets), len(records.T)
        )
        rest = records.sum(axis=0) - len(records) * offsets / 2
        return float(np.vdot(offsets, rest).real * self._dt)

    @functools.cached_property
    def _pulse_shape(self) -> ComplexArray:
        """Its mean over each sample, for a peak of 1."""
        pulse = self._setup.readout.pulse
        areas = np.cumsum([0, *(pulse.amplitudes * pulse.durations / (pulse.peak or 1))])
        edges = self._dt * np.arange(self._records.shape[1] + 1)
        return np.asarray(np.diff(np.interp(edges, pulse.edges, areas)) / self._dt)

    def _height(self, point: RealArray) -> float:
        if (key := self._padded(point).tobytes()) not in self._known:
            self._known[key] = self._log_likelihood(point, self._records)
        return self._known[key]

    def _highest_peak(self) -> tuple[RealArray, Parabola, bool]:
        """As ``climb`` gives it. The phase has side peaks, where one level passes for another."""
        start, names = self._start(), [each.name for each in self._varied]
        found = climb(self._height, start, self._bounds)
        if "phase" not in names:
            return found
        axis, count = names.index("phase"), _PHASES_IN_A_SPAN
        lowest = start[axis] - math.pi
        for span in _PHASE_SPANS:
            tried = np.tile(start, (count, 1))
            phases = start[axis] + span * (np.arange(count) / count - 0.5)
            tried[:, axis] = lowest + (phases - lowest) % (2 * math.pi)
            start = max(np.clip(tried, *self._bounds), key=self._height)
        if abs(math.remainder(start[axis] - found[0][axis], 2 * math.pi)) < span / count:
            return found
        other = climb(self._height, start, self._bounds)
        return other if self._height(other[0]) > self._height(found[0]) + _RIVAL else found

    def _start(self) -> RealArray:
        """The guess. A Rabi frequency's likelihood has side peaks, so those are scanned first."""
        point = np.clip(np.zeros(len(self._varied)), *self._bounds)
        for axis, each in enumerate(self._varied):
            if each.name != "drives":
                continue
            low, high = (
                each.limits if each.limits[1] < math.inf else (each.guess / 2, 2 * each.guess)
            )
            count = min(math.ceil((high - low) / self._rabi_width(each.key)), _MOST_SCANNED)
            tried = np.tile(point, (count + 1, 1))
            middles = low + (high - low) * (np.arange(count) + 0.5) / count
            tried[1:, axis] = list(map(each.coordinate, middles))
            point = max(tried, key=self._height)
            heights = np.pad(list(map(self._height, tried[1:])), 1, constant_values=-np.inf)
            is_peak = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
            self._has_rival[axis] = (heights[1:-1][is_peak] > heights.max() - _RIVAL).sum() > 1
        return point

    def _rabi_width(self, index: int) -> float:
        """In Hz, from the drive's length and the dephasing that the record shows."""
        drive, readout = self._setup.drives[index], self._setup.readout
        lower, upper = faults.level_signals(self._setup, self._dt)[list(drive.transition)]
        rate = np.mean(np.abs(upper - lower) ** 2) / (8 * readout.eta or 1)
        rate += self._setup.device.dephasing_rates[drive.transition]
        return float(
            max(0.3 / min(drive.pulse.duration, readout.pulse.duration), rate / (4 * np.pi))
        )

    def _with_watched(self, near: Parabola) -> Parabola:
        count = len(self._varied)
        numbers = {"offset": self._records.size}
        signal = 2 * abs(self._height(near.centre)) + 1
        steps = [min(numbers.get(each.name, signal) ** -0.5, WIDEST_STEP) for each in self._watched]
        axes = range(count + len(self._watched))
        pairs = [pair for pair in itertools.combinations(axes, 2) if pair[0] < count]
        steps = np.concatenate([near.steps, steps]).tolist()
        return Parabola.of(self._height, self._padded(near.centre), np.array(steps), pairs)

    def _ringing_slope(self, whole: Parabola) -> RealArray:
        """The slope that the field's ringing after jumps adds to the log-likelihood.

        The model takes the field to follow a jump at once. Records that do so have no slope on
        average. So exact ones are drawn, and compared with those for the same jumps and noise,
        which cancels nearly all that is random.
        """
        setup, (count, samples) = self._setup_at(whole.centre), self._records.shape
        options: dict[str, Any] = {"shots": count, "dt": self._dt, "seed": 0, "keep": "records"}
        options |= {"threads": self._threads, "progress": False}
        try:
            shots = sample_shots(setup.device, setup.readout, self._state, **options)
        except ValueError as error:
            self.doubts.append(f"The fit is not corrected for the field's ringing. {error}")
            return np.zeros(len(whole.slope))
        deaf = dataclasses.replace(setup.readout, eta=0)
        sudden = sample_shots(setup.device, deaf, self._state, **options).records
        levels = shots.levels_at(self._dt * (np.arange(samples) + 0.5))
        sudden += faults.level_signals(setup, self._dt)[levels, np.arange(samples)]
        here, *beside = (
            self._log_likelihood(point, shots.records) - self._log_likelihood(point, sudden)
            for point in (whole.centre, *(whole.centre + np.diag(whole.steps)))
        )
        return np.asarray((np.array(beside) - here) / whole.steps)

    def _falls(self, top: RealArray, ways: RealArray) -> list[float]:
        return [
            self._height(top) - self._height(point)
            if (point == np.clip(point, *self._bounds)).all()
            else math.nan
            for point in top + ways
        ]

    def _misfits(
        self, top: RealArray, whole: Parabola, ringing: RealArray, fitted: Setup
    ) -> list[str]:
        records, dt = self._records, self._dt
        found = faults.noise_misfit(records, fitted, dt)
        if fitted.readout.heterodyne:
            mirrored = in_doubles(records.conj())
            rival = max(self._log_likelihood(point, mirrored) for point in (top, 0 * top))
            if rival > self._height(top) + _SIGNIFICANT**2 / 2:
                return [
                    *found,
                    "The records fit better with Q's sign reversed. Pass records.conj().",
                ]
        found += self._held_back(top, whole, ringing)
        if (
            not (found or fitted.device.kerr)
            and (wild := faults.finer_glitches(records, fitted, dt)).any()
        ):
            found.append(f"{_located(wild, dt)} a glitch that no level explains. Cut them out.")
        if not found and self._model == "effective":
            found += faults.wander_misfit(records, fitted, self._state, dt, self._threads)
        return found

    def _held_back(self, top: RealArray, whole: Parabola, ringing: RealArray) -> list[str]:
        """A sentence on the limit or the watched parameter that the records most want to pass."""
        count, information = len(self._varied), whole.information
        parameters = [*self._varied, *self._watched]
        free = np.flatnonzero((self._bounds[0] < top) & (top < self._bounds[1]))
        inverse = np.linalg.pinv(information[np.ix_(free, free)], hermitian=True)
        slopes = whole.slope_at(self._padded(top)) - np.array([0 * ringing, ringing])
        wishes = []
        for axis in np.setdiff1d(np.arange(len(parameters)), free):
            # The free parameters follow it, which flattens its parabola.
            following = inverse @ information[free, axis]
            own = abs(information[axis, axis])
            stiffness = max(own - information[axis, free] @ following, 0.01 * own, 1)
            # With or without ringing, whichever suits the records better.
            slope = np.clip(0, *np.sort(slopes[:, axis] - slopes[:, free] @ following))
            wishes.append((abs(slope) / math.sqrt(stiffness), axis, slope / stiffness))
        size, axis, move = max(wishes, default=(0, 0, 0))
        if size < _SIGNIFICANT:
            return []
        each = parameters[axis]
        if axis < count:
            wish = f"{each.label} beyond its limit of {each.value(top[axis]):.4g}"
        else:
            part = "Q" if each.key == 1j else "I"
            wish = {
                "offset": f"an offset of about {each.scale * move:.2g}/√s in {part}",
                "amplitude": "a stronger signal" if move > 0 else "a weaker signal",
                "phase": f"a phase turned by about {move:.2g} radians",
            }[each.name]
        return [
            f"The records depart from the model: by {size:.0f} standard errors, they want {wish}. "
            "Check their gain, offset and phase with calibrate, or vary more, such as chi and eta."
        ]

    def _gather_doubts(self, fitted: Setup, *, corrected: bool) -> None:
        """What the filter has to say of the fitted experiment."""
        experiment = (fitted.device, fitted.readout, self._state)
        options: dict[str, Any] = {"model": self._model, "drives": fitted.drives}
        problem = make_problem(*experiment, **options)
        with held_warnings() as said:
            filter_records(*experiment, self._records[:8], dt=self._dt, progress=False, **options)
        with held_warnings() as answered:
            if corrected:
                warn_if_jumps_are_frequent(problem, self._dt, "filter_records")
        self.doubts += [doubt for doubt in said if doubt not in answered]
        if self._setup.device.t2 is not None and fitted.device.t2 is None:
            self.doubts.append(
                "The fitted lifetimes are too short for the device's t2, so the fitted device has "
                "no t2 and no pure dephasing. Give tphi instead, which suits any lifetimes."
            )


def _watched(setup: Setup, varied: Sequence[Parameter], dt: float) -> list[Parameter]:
    """An offset, and the signal's size and phase unless they are varied."""
    readout, names = setup.readout, {each.name for each in varied}
    found = [Parameter("offset", key, 0, dt**-0.5) for key in (1, 1j)[: 1 + readout.heterodyne]]
    if readout.pulse.peak and names.isdisjoint(("eta", "amplitude")):
        found.append(Parameter("amplitude", None, readout.pulse.peak))
    if "phase" not in names:
        found.append(Parameter("phase", None, readout.phase, 1))
    return found
