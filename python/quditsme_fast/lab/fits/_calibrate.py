"""The device and the detection, from records of each level."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._errors import warn_accuracy
from ..._format import si
from ..._progress import Progress, progress_bar
from ..._typing import RealArray
from ...design import PreparationError, preparation_matrix
from ...experiment import Device, Lifetimes, PurcellFilter, Readout
from .._record_screen import describe
from .._records import Records, sampling_interval
from ._band import Band
from ._baseline import with_baseline
from ._calibration import Calibration
from ._fit import LOOSE, bounded_coupling, bounded_loss, loose_resonator
from ._least_squares import Solution, propagate
from ._mirror import best_image, open_sides
from ._receiver import receiver_complaints
from ._record_census import Census, take_census
from ._record_model import REFERENCE_ETA, RecordModel, delayed
from ._record_search import RecordProblem, ladder
from ._record_statistics import RecordStatistics, labelled_records

_SIGN = "the common sign of the shifts"
_MORE_DATA = "Take more records, which should show the resonator ring up and down."
_NO_FILTER = " If the resonator has a Purcell filter, pass it as purcell_filter."
_NO_BAND = (
    "The amplifier's band shows in records that are long and finely sampled. If it is far wider "
    "than 1 / dt, leave the amplifier out: eta then includes the later noise."
)
_MOST_ROUNDS = 5


@dataclasses.dataclass(frozen=True)
class _Answer:
    """A fit to the means and to the single records. The last two fields are homodyne's."""

    problem: RecordProblem
    fit: Solution
    census: Census
    band: Band | None
    open_sides: tuple[int, ...] = ()
    is_decided: bool = True

    @property
    def excess(self) -> float:
        """How many times its noise the residual is, or 1 if noise explains it."""
        return self.census.statistics.misfit(self.fit.residuals / self.problem.weights)

    @property
    def explains_all(self) -> bool:
        """Whether the means fit, and the single records agree with the preparation."""
        misses = np.abs(self.census.preparation - self.problem.preparation)
        return self.excess == 1 and bool((misses <= 5 * self.census.errors).all())


def calibrate(
    records: Records | Iterable[Records | ArrayLike],
    readout: Readout,
    *,
    dt: float | None = None,
    t1: Lifetimes | Literal["fit"] = "fit",
    kappa_ext: float | None = None,
    purcell_filter: PurcellFilter | None = None,
    preparation_error: PreparationError = None,
    conjugated: bool | None = None,
    shift_sign: int | None = None,
    progress: Progress = "auto",
) -> Calibration:
    """Fit the shifts, kappa, eta, the gain, the phase, the offset and the delay to records.

    The mean records give the resonator, and their noise gives the gain. Records fix only the
    product of eta and the drive's power, so eta is as good as the pulse's amplitude. Records
    that were dropped, hold a glitch or show a level that was not prepared are set aside.

    Args:
        records: ``records[level][n, sample]`` in any units, or ``Records`` with labels. They may be
            longer or shorter than the pulse.
        readout: Its pulse, detuning, detection and geometry are trusted, and its eta and phase not.
            If it has an ``amplifier``, the bandwidth, detuning and later noise are fitted, and the
            given ones need only be rough.
        dt: The sampling interval in seconds. ``Records`` may know their own.
        t1: ``"fit"`` fits each level's decay to the one below, and level 0's jumps up if the
            records show some. Known lifetimes, as for ``Device``, or ``None`` for no decay, make
            the shifts more precise.
        kappa_ext: Its value in Hz, if it is known. It matters in reflection and for a notch.
        purcell_filter: The resonator's, as ``fit_spectroscopy`` gives it. It is trusted, and the
            fitted ``kappa`` is then the resonator's own loss.
        preparation_error: Known errors of preparation, as for ``assess``, or 0 for none. By
            default they are fitted to the single records.
        conjugated: Whether Q has the opposite sign to the model's, if that is known.
        shift_sign: The sign of ``chi[1] - chi[0]``, if that is known. Without either, the sign is
            the one that a pulse of changing phase demands, or that puts ``chi[0]`` at 0.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    source = labelled_records(records)
    dt = sampling_interval(source, dt)
    _check(source, readout, dt, conjugated, shift_sign)
    coupling = None if kappa_ext is None else _checks.positive("kappa_ext", kappa_ext)
    if purcell_filter is not None and coupling is not None:
        raise ValueError("Only the purcell_filter touches the line, so give it the kappa_ext.")
    assert source.prepared is not None
    levels = int(source.prepared.max()) + 1
    free_decay = isinstance(t1, str) and _checks.choice("t1", t1, ["fit"]) == "fit"
    lifetimes = None if isinstance(t1, str) else t1
    known = Device(np.zeros(levels), 1e6, t1=lifetimes, purcell_filter=purcell_filter)
    preparation = preparation_matrix(preparation_error, levels)
    free_preparation = preparation_error is None
    with progress_bar(progress, "calibrate") as show:
        report = show or (lambda _: None)
        measured = RecordStatistics.of(source, lambda done: report(0.3 * done))
        bins = measured.means.shape[1]
        model = RecordModel(readout, bins, measured.run * dt, purcell_filter=purcell_filter)
        if readout.amplifier:
            model = model.with_amplifier(Band.of_noise(measured, readout, dt).amplifier)
        quick = RecordProblem(
            model,
            np.sqrt(measured.counts)[:, None],
            preparation,
            coupling,
            np.zeros((levels, levels)),
            free_coupling=not (coupling or purcell_filter or readout.geometry == "transmission"),
        )
        centre = measured.means.mean()
        scale = max(np.abs(measured.means - centre).max(), 1e-100)
        means = (measured.means - centre) / scale
        image, is_decided = best_image(quick, means, quick.search(means), conjugated, shift_sign)
        report(0.4)
        mirror = np.conj if image.conjugated else np.asarray
        problem = dataclasses.replace(
            quick.conjugated() if image.conjugated else quick,
            rates=known.transition_rates,
            free_coupling=quick.free_coupling and quick.bypass_varies(image.fit),
            free_decay=free_decay,
        )
        rounds = itertools.count(1)

        def advance() -> None:
            report(0.9 - 0.5 * 0.7 ** next(rounds))

        scaled = measured.in_units(centre, scale, image.conjugated)

        def settle(problem: RecordProblem, start: RealArray) -> _Answer:
            answer = _refined(problem, scaled, start, free_preparation, advance, readout)
            return answer if readout.heterodyne else _with_best_sides(answer, shift_sign)

        answer = settle(problem, image.fit.parameters[: levels + 2 + problem.free_coupling])
        flat_excess = answer.excess
        bent, start = with_baseline(answer.problem, answer.fit, answer.census.statistics)
        # A baseline that leaves something unexplained has only taken up part of another fault.
        if bent.model.baseline and (better := settle(bent, start.parameters)).explains_all:
            answer = better
        problem, fit, statistics = answer.problem, answer.fit, answer.census.statistics
        if band := answer.band:
            values, covariance = band.joined(problem, fit, statistics)
        else:
            values, covariance = fit.values, statistics.scatter(fit.influence())
        report(1)
    variance, noise_error, colour = _noise(problem, fit, statistics, band)
    gain = scale * math.sqrt(variance * dt)

    def derive(values: RealArray) -> dict[str, Any]:
        parameters, linear, of_band = np.split(values, [len(fit.parameters), len(fit.values)])
        amplifier = band.physical(of_band) if band else {}
        own_gain = scale * math.sqrt(amplifier.pop("variance", variance) * dt)
        amplitude = scale * complex(*linear[:2]) / own_gain
        offset = centre + scale * mirror(complex(*linear[2:4]) if readout.heterodyne else linear[2])
        detection = {"eta": REFERENCE_ETA * abs(amplitude) ** 2, "phase": -np.angle(amplitude)}
        return problem.physical(parameters) | detection | amplifier | {"offset": offset}

    excess, census = answer.excess, answer.census
    covariance *= excess**2
    found, errors = derive(values), propagate(derive, values, covariance)
    if not band:
        errors["eta"] = math.hypot(errors["eta"], found["eta"] * noise_error)
    errors["gain"] = gain * noise_error / 2
    if free_preparation:
        errors["preparation"] = census.errors
    set_aside = measured.set_aside
    if census.strays.any():
        set_aside = set_aside | {"stray": round(float(census.strays @ measured.counts))}
    misfits = _complaints(excess, colour, model) + receiver_complaints(measured)
    device = _device(found, errors, known.t1, coupling, model, misfits)
    loose = loose_resonator(device, errors)
    loose += ["eta", "phase"] * bool(errors["eta"] > LOOSE * found["eta"])
    remedies = dict.fromkeys(loose, _MORE_DATA)
    if band:
        remedies |= dict.fromkeys(band.loose(errors), _NO_BAND)
    if quick.free_coupling and not problem.free_coupling:
        remedies["kappa_ext"] = (
            "A steady pulse's bypass looks like an offset: record its end, or pass kappa_ext."
        )
    if not (is_decided if readout.heterodyne else answer.is_decided):
        other = ", or conjugated" * readout.heterodyne
        remedies[_SIGN] = f"Pass shift_sign, the sign of chi[1] - chi[0]{other}."
    for level in answer.open_sides:
        remedies[f"the side of the drive on which level {level} lies"] = (
            "At this phase a shift chi fits like 2 * detuning - chi. Turn the local oscillator's "
            "phase by 45°, or record both quadratures."
        )
    if set_aside:
        warn_accuracy(
            f"Of {len(source):,} records, the fit set aside {describe(set_aside)}. The result "
            "rests on the others."
        )
    baseline: Any = None
    if problem.model.baseline:
        baseline = scale * mirror(problem.baseline(fit))
        if flat_excess > 1:
            warn_accuracy(
                "The records share a baseline that is not flat. It was fitted, and to_model_units "
                "takes it away. A wrong pulse can look the same: to be sure, subtract the mean of "
                "records taken without the pulse, and calibrate again."
                + _NO_FILTER
                * (purcell_filter is None)
            )
    return Calibration(
        inputs={"readout": readout, "dt": dt, "t1": t1 if free_decay else known.t1}
        | ({"purcell_filter": purcell_filter} if purcell_filter else {}),
        uncertainties=errors,
        undetermined=tuple(remedies),
        device=device,
        readout=_readout(problem.model.readout, found, errors, source.shape[1] * dt, misfits),
        misfits=tuple(misfits),
        gain=gain,
        offset=complex(found["offset"]),
        conjugated=image.conjugated,
        delay=float(found["delay"]),
        decay_rates=found.get("decay_rates", known.transition_rates.sum(axis=1)),
        dt=dt,
        times=(np.arange(bins) + 0.5) * model.width,
        means=centre + scale * mirror(statistics.means),
        fitted=centre + scale * mirror(fit.model / problem.weights),
        preparation=problem.preparation,
        set_aside=set_aside,
        baseline=baseline,
    )._warned(" ".join(dict.fromkeys(remedies.values())))


def _refined(
    problem: RecordProblem,
    statistics: RecordStatistics,
    start: RealArray,
    free_preparation: bool,
    advance: Callable[[], None],
    given: Readout,
) -> _Answer:
    """Fit the means and the single records in turn, since each needs what the other finds."""
    fit, latest = problem.fit(statistics.means, start, 1e-4), statistics
    dt = problem.model.width / statistics.run
    band = Band.of_noise(statistics, given, dt) if given.amplifier else None
    for _ in range(_MOST_ROUNDS):
        advance()
        noise = math.sqrt(_noise(problem, fit, latest, band)[0] / statistics.run)
        census = take_census(statistics, problem, fit, noise, free_preparation=free_preparation)
        latest = census.statistics
        if free_preparation:
            problem = dataclasses.replace(problem, preparation=census.preparation)
        before = problem.jump_free_records(fit)
        excites = census.jumps_up and problem.free_decay and not problem.free_excitation
        if excites:
            problem = dataclasses.replace(problem, free_excitation=True)
        fit = problem.fit(latest.means, fit.parameters, 1e-7)
        settled = True
        if band:
            band, old = band.refined(problem, fit, latest), band
            problem, settled = problem.with_amplifier(band.amplifier), band.is_near(old)
            fit = problem.fit(latest.means, fit.parameters, 1e-7)
        # The shapes that were looked for are good once they move by little against the noise.
        moved = np.linalg.norm(problem.jump_free_records(fit) - before, axis=1).max()
        if moved < 0.1 * noise and settled and not excites:
            break
    return _Answer(problem, fit, census, band)


def _with_best_sides(answer: _Answer, shift_sign: int | None) -> _Answer:
    """In homodyne detection, the best of the answers with levels mirrored about the drive."""
    problem, means = answer.problem, answer.census.statistics.means
    fit, rivals = problem.best_sides(means, answer.fit)
    image, is_decided = best_image(problem, means, fit, None, shift_sign)
    return dataclasses.replace(
        answer,
        fit=problem.fit(means, image.fit.parameters, 1e-7),
        open_sides=tuple(open_sides(problem, fit, rivals)),
        is_decided=is_decided,
    )


def _noise(
    problem: RecordProblem, fit: Solution, statistics: RecordStatistics, band: Band | None
) -> tuple[float, float, float]:
    """As ``RecordStatistics.noise``, for the noise before any amplifier."""
    cycles = 2 * problem.physical(fit.parameters)["kappa"] * problem.model.duration
    return band.noise(statistics, cycles) if band else statistics.noise(cycles)


def _check(records: Records, readout: Readout, dt: float, conjugated: object, sign: object) -> None:
    if isinstance(readout, list | tuple):
        raise TypeError(
            "calibrate takes one Readout, not a Line's list. Split the line's records into their "
            "tones with demodulate, and calibrate each."
        )
    _checks.instance("readout", readout, Readout)
    if np.iscomplexobj(records[0]) != readout.heterodyne:
        wanted = "complex: pass I + 1j * Q" if readout.heterodyne else "real"
        raise ValueError(f"In {readout.detection} detection, records must be {wanted}.")
    if not readout.pulse.peak:
        raise ValueError("The readout's pulse is zero throughout, so there is nothing to fit.")
    if not 0.02 < records.shape[1] * dt / readout.pulse.duration < 50:
        raise ValueError(
            f"The records last {si(records.shape[1] * dt, 's')} at dt={dt:g}, but the pulse lasts "
            f"{si(readout.pulse.duration, 's')}. Both are in seconds."
        )
    if conjugated not in ((None, False, True) if readout.heterodyne else (None, False)):
        raise ValueError(f"{conjugated=} must be None, False or, in heterodyne detection, True.")
    if sign not in (None, 1, -1):
        raise ValueError(f"shift_sign={sign!r} must be 1, -1 or None.")


def _complaints(excess: float, colour: float, model: RecordModel) -> list[str]:
    misfit = (
        f"The model does not fit: the residual is {excess:.2g} times its noise. Check the pulse, "
        "the geometry and the preparation, and lower the drive if the resonator is not linear. "
        "If the baseline is not flat, subtract the mean of records taken without the pulse."
    )
    misfit += _NO_FILTER * (model.purcell_filter is None)
    remedy = "average neighbouring samples until it is white, and calibrate with the longer dt."
    coloured = (
        f"The noise is not white: its power differs by a factor of {colour:.3g} between "
        "frequencies. The gain and eta use that near the signal, and may be far off. If an "
        "amplifier's band is the cause, give the readout amplifier=qs.Amplifier(bandwidth) with a "
        f"rough bandwidth, which is then fitted. Otherwise {remedy}"
    )
    if model.readout.amplifier:
        coloured = (
            "The noise is not that of one Lorentzian band and white later noise: it departs by a "
            f"factor of {colour:.3g} between frequencies. The gain and eta may be far off. If the "
            f"band is much wider than the signal's, leave the amplifier out, {remedy}"
        )
    return [misfit] * (excess > 1) + [coloured] * bool(colour > 1)


def _device(
    found: dict[str, Any],
    errors: dict[str, Any],
    t1: Lifetimes,
    kappa_ext: float | None,
    model: RecordModel,
    misfits: list[str],
) -> Device:
    if "decay_rates" in found:
        rates = ladder(found["decay_rates"] * (found["decay_rates"] > 2 * errors["decay_rates"]))
        t1 = {(j, k): 1 / rates[j, k] for j, k in np.argwhere(rates).tolist()} or None
    if (kappa_ext := found.get("kappa_ext", kappa_ext)) is not None:
        error = errors.get("kappa_ext", errors["kappa"])
        kappa_ext = bounded_coupling(kappa_ext, found["kappa"], error, misfits)
    kappa, mode = found["kappa"], model.purcell_filter
    if mode:
        kappa = bounded_loss(kappa - model.through_filter, kappa, errors["kappa"], misfits)
    return Device(found["chi"], kappa, t1=t1, kappa_ext=kappa_ext, purcell_filter=mode)


def _readout(
    given: Readout,
    found: dict[str, Any],
    errors: dict[str, Any],
    duration: float,
    misfits: list[str],
) -> Readout:
    eta, bound = found["eta"], 0.5 if given.heterodyne else 1.0
    if eta > bound + 4 * errors["eta"]:
        misfits.append(
            f"The fit needs eta={eta:.3g}, above the {bound:g} that is possible, so the true drive "
            f"is at least {math.sqrt(eta / bound):.3g} times the pulse's amplitude, or the records "
            "are averages. Scale the pulse, as fit_stark_shift tells, and calibrate again."
        )
    delay = found["delay"] if abs(found["delay"]) > 4 * errors["delay"] else 0
    if delay < 0:
        misfits.append(
            f"The records start {si(-delay, 's', 3)} after the pulse. The fit allows for that, but "
            "filter_records needs records that hold the pulse's start."
        )
    pulse = given.pulse
    if delay > 0 or not math.isclose(duration, pulse.duration):
        pulse = delayed(pulse, max(delay, 0), duration)
    return dataclasses.replace(given, pulse=pulse, eta=min(eta, bound), phase=found["phase"])
