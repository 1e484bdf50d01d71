"""The search for the best fit of a line shape, and for others that come close to it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._typing import ComplexArray, RealArray
from ._filter_starts import filter_starts
from ._least_squares import block_means
from ._line_fit import PRICE, LineFit, running_median
from ._line_shape import RIPPLE, LineShape, cable, trial_lines

_SEARCHED_POINTS = 512
_TURNS = np.linspace(-1.5, 1.5, 25)
_SLOW_CYCLES = (1.2, 2.0, 3.0)
# Glitches are first sought against running medians: a short one spares a narrow line, and a long
# one sees through a burst.
_MEDIANS = (5, 21)
# Two fits whose chi-squared differs by less than this are not told apart.
ALIKE = 9
# A baseline that must be further than this from flat to imitate a line is no rival to it.
_LARGEST_BASELINE = 0.25
# Nor is one that leaves this many times the variance.
_CLEARLY_WORSE = 2


class Answer(NamedTuple):
    """A fit, and whether it is to the complex conjugate of the data."""

    fit: LineFit
    conjugated: bool


def answers(shape: LineShape, data: ComplexArray, signs: tuple[bool, ...]) -> list[Answer]:
    """The best fit, and then those that fit alike. ``signs`` are the values of ``conjugated``."""
    versions = _cleaned(shape.offsets, data)
    found = _refined(_first_fits(shape, data, versions, signs), [])

    def search_on(known: Answer) -> list[Answer]:
        baseline = known.fit.shape.baseline(known.fit.values)[0]
        flattened = versions / (baseline.conj() if known.conjugated else baseline)
        return _refined(_first_fits(shape, data, flattened, signs, known), found)

    # A strong ripple draws the first search away from a small line. So search again without it: as
    # the best fit has it, and if that leaves a doubt, as a fit with no line has it.
    if found[0].fit.size > 1:
        found = search_on(found[0])
    if found[0].fit.size > 1:
        found = _refined([Answer(_on_slow_ripple(found[0].fit), found[0].conjugated)], found)
    best, conjugated = found[0]
    if best.correlation or len(best.outside) or not line_shows(best):
        found = search_on(Answer(_with_new_baseline(_without_line(best), np.inf), conjugated))
    found = _refined([Answer(_other_coupling(found[0].fit), found[0].conjugated)], found)
    redundancy = found[0].fit.redundancy
    limit = found[0].fit.score(redundancy) + ALIKE
    return [answer for answer in found if answer.fit.score(redundancy) < limit]


def line_shows(fit: LineFit) -> bool:
    """Whether the line is more than a glitch, or a bump of the noise or of the baseline."""
    if fit.kappa < 0.1 * np.diff(fit.shape.offsets).min():
        return False  # It passes through one point of each spectrum, as it would through a glitch.
    score = fit.score(fit.redundancy) + PRICE * (3 + fit.shape.levels)
    bare = _without_line(fit)
    rivals = ((bare, 2 * ALIKE), (_with_new_baseline(bare, fit.size + 3), 0))
    # Noise alone has bumps, the best of which stands about four errors high: hence the margin.
    return not any(
        rival.score(fit.redundancy) < score + margin
        # A misfit makes the residual so smooth that the scores tell nothing apart.
        and rival.variance < _CLEARLY_WORSE * fit.variance
        and is_flat_enough(rival)
        for rival, margin in rivals
    )


def _without_line(fit: LineFit) -> LineFit:
    """The fit with the same terms in the baseline, and no line."""
    a = complex(*fit.shape.parts(fit.values).amplitudes[:2])
    kept = dataclasses.replace(fit, model=a * fit.shape.curves(fit.values)[0]).plausible()
    shape = dataclasses.replace(fit.shape, has_line=False)
    return LineFit.at(shape, fit.values, fit.data, kept & fit.kept).solved(8)


def _with_new_baseline(fit: LineFit, most: float) -> LineFit:
    """The fit with a baseline found afresh, of up to about ``most`` parameters."""
    flat = LineFit.at(*fit.shape.flattened(fit.values), fit.data, fit.kept)
    return flat.solved(15).without_glitches().with_baseline(most)


def _on_slow_ripple(fit: LineFit) -> LineFit:
    """The best fit on one slow ripple. The line bends to hide such a ripple from the residual."""
    shape, values = fit.shape.flattened(fit.values)
    shape, values = shape.extended(values, 1)
    starts = (shape.extended(values, RIPPLE, cycles) for cycles in _SLOW_CYCLES)
    trials = (LineFit.at(*start, fit.data, fit.kept).solved(10) for start in starts)
    return min(trials, key=LineFit.score).solved()


def pulsed(fit: LineFit) -> LineFit | None:
    """A fit with a window of fitted length, if that is clearly better than this steady one."""
    shape = dataclasses.replace(fit.shape, window=(0, 1.2 / fit.kappa), stretches=True)
    values = fit.values.copy()
    parts = shape.parts(values)
    # A narrower line, which behind a filter means a weaker coupling.
    (parts.filter[1:2] if shape.drive else parts.log_kappa)[:] -= 0.2 if shape.drive else 0.4
    trial = _with_new_baseline(dataclasses.replace(fit, shape=shape, values=values), fit.size)
    return trial if _clearly_better(trial, fit) else None


def with_second_line(fit: LineFit) -> LineFit | None:
    """A fit to one spectrum with two lines of one width, if that is clearly better than this."""
    if not (fit.size or fit.correlation):
        return None  # A second line would have bent the baseline, or left a smooth residual.
    # The second line is that of a level whose own spectrum was not measured.
    shape = dataclasses.replace(fit.shape, levels=2, wrong_preparation=1.0, terms=())
    data, kept = np.pad(fit.data, ((0, 1), (0, 0))), np.pad(fit.kept, ((0, 1), (0, 0)))
    parts, offsets = fit.shape.parts(fit.values), fit.shape.offsets
    first, trials = parts.resonances[0], []
    for second in (first - fit.kappa, first + fit.kappa, offsets[np.abs(fit.residuals).argmax()]):
        kappa = np.exp(parts.log_kappa[0])
        values = shape.start(np.array([first, second]), kappa, parts.delay[0], *parts.filter)
        shape.parts(values).shares[0] = 0.05
        trials.append(LineFit.at(shape, values, data, kept).solved(15))
    trial = min(trials, key=LineFit.score).with_baseline(fit.size)
    return trial if not len(trial.outside) and _clearly_better(trial, fit) else None


def with_filter(fit: LineFit) -> LineFit | None:
    """A fit with a Purcell filter, if it is clearly better than this one and its other rivals."""
    # A long sweep is searched at some of its points only.
    stride = -(-len(fit.shape.offsets) // (2 * _SEARCHED_POINTS))
    offsets, data = fit.shape.offsets[::stride], fit.data[:, ::stride].copy()
    if np.count_nonzero(data, axis=1).min() < 2:
        return None
    versions = _cleaned(offsets, data)
    found = []
    for drive in ("line", "resonator"):
        shape = dataclasses.replace(fit.shape, offsets=offsets, terms=(), drive=drive)
        found += _first_fits(shape, data, versions, (False, True))
    best, conjugated = min(found, key=lambda answer: answer.fit.score())
    shape, data = dataclasses.replace(best.shape, offsets=fit.shape.offsets), fit.data
    kept = best.kept if stride == 1 else fit.kept
    trial = LineFit.at(shape, best.values, data.conj() if conjugated else data, kept)
    trial = trial.solved(15).without_glitches().with_baseline(fit.size)
    if len(trial.outside) or not _clearly_better(trial, fit):
        return None
    others = [pulsed(fit) if not fit.shape.window else None]
    others += [with_second_line(fit)] if fit.shape.levels == 1 else []
    return trial if all(_clearly_better(trial, other) for other in others if other) else None


def filter_shows(fit: LineFit) -> bool:
    """Whether this fit with a Purcell filter is clearly better than one line alone."""
    versions = _cleaned(fit.shape.offsets, fit.data) / fit.shape.baseline(fit.values)[0]
    shape = dataclasses.replace(fit.shape, terms=(), drive=None)
    rival = _first_fits(shape, fit.data, versions, (False,))[0].fit.with_baseline(fit.size + 3)
    return _clearly_better(fit, rival) or rival.variance > _CLEARLY_WORSE * fit.variance


def is_flat_enough(fit: LineFit) -> bool:
    """Whether the baseline is near enough to flat that it does not stand in for a line."""
    return bool(np.abs(fit.shape.baseline(fit.values)[0] - 1).max() < _LARGEST_BASELINE)


def _clearly_better(trial: LineFit, fit: LineFit) -> bool:
    return trial.score(trial.redundancy) + 2 * ALIKE < fit.score(trial.redundancy)


def _refined(starts: list[Answer], found: list[Answer]) -> list[Answer]:
    """All fits, best first, once the new ones have their baselines."""
    for fit, conjugated in sorted(starts, key=lambda start: start.fit.score()):
        # A rival that needs a richer baseline than the best has lost, unless the best is poor.
        most = found[0].fit.size + 1 + 5 * bool(found[0].fit.size) if found else np.inf
        found = [*found, Answer(fit.with_baseline(most), conjugated)]
        redundancy = min(answer.fit.redundancy for answer in found)
        found.sort(key=lambda answer: answer.fit.score(redundancy))
    return found


def _first_fits(
    shape: LineShape,
    data: ComplexArray,
    versions: ComplexArray,
    signs: tuple[bool, ...],
    known: Answer | None = None,
) -> list[Answer]:
    """The best fit for each sign of Q, on a flat baseline or on that of a ``known`` fit."""
    found = []
    for conjugated in signs:
        own, cleaned = (data.conj(), versions.conj()) if conjugated else (data, versions)
        fits = []
        for version, start in _starts(shape, cleaned):
            fit = LineFit.at(shape, start, version, own != 0).solved(15)
            if known:
                fit = _on_baseline(fit, known.fit, known.conjugated != conjugated)
            # The cleaned version has served to find the line. From here on the data count.
            kept = dataclasses.replace(fit, data=own).plausible()
            fits.append(LineFit.at(fit.shape, fit.values, own, kept).solved(15).without_glitches())
        found.append(Answer(min(fits, key=LineFit.score), conjugated))
    return found


def _on_baseline(fit: LineFit, known: LineFit, mirrored: bool) -> LineFit:
    """The same line, times the baseline of another fit, or times its conjugate."""
    values = known.shape.mirrored(known.values) if mirrored else known.values.copy()
    values[: len(fit.values)] = fit.values
    model = fit.model * known.shape.baseline(values)[0]
    shape = dataclasses.replace(fit.shape, terms=known.shape.terms)
    return dataclasses.replace(fit, shape=shape, values=values, model=model)


def _other_coupling(fit: LineFit) -> LineFit:
    """The fit from the line of the same size and the other phase: overcoupled for undercoupled."""
    values = fit.values.copy()
    parts = fit.shape.parts(values)
    a, b = parts.amplitudes.view(complex)
    background, line = fit.shape.curves(values)
    other = abs(a) ** 2 * background - (2 * abs(a) ** 2 + a * b.conjugate()) * line
    phase = np.unwrap(np.angle(fit.model * other.conj())).mean(axis=0)
    parts.delay[:] += np.cov(fit.shape.offsets, phase)[0, 1] / fit.shape.offsets.var() / (2 * np.pi)
    return LineFit.at(fit.shape, values, fit.data, fit.kept).solved(15)


def _cleaned(offsets: RealArray, data: ComplexArray) -> ComplexArray:
    """Versions of the data with no zeros, most of them with what may be glitches smoothed over."""

    def filled(values: ComplexArray) -> ComplexArray:
        return np.array([np.interp(offsets, offsets[row != 0], row[row != 0]) for row in values])

    sizes = filled(np.abs(data) + 0j).real
    tamed = data * np.minimum(1, 2 * running_median(sizes, _MEDIANS[-1]) / sizes)
    turn = cable(offsets, _rough_delay(offsets, tamed))
    straight = filled(data / turn)
    noise = np.median(np.abs(np.diff(straight)))
    versions = []
    for width in _MEDIANS:
        smooth = running_median(straight.real, width) + 1j * running_median(straight.imag, width)
        versions.append(np.where(np.abs(straight - smooth) > 3 * noise, smooth, straight))
    return np.asarray(turn * np.array([*versions, straight]))


def _starts(shape: LineShape, versions: ComplexArray) -> list[tuple[ComplexArray, RealArray]]:
    """Match every level against lines of all places and widths, at all likely delays."""
    rough = _rough_delay(shape.offsets, versions[0])
    run = -(-len(shape.offsets) // _SEARCHED_POINTS)
    offsets = block_means(shape.offsets, run)
    straightened = block_means(versions * cable(shape.offsets, -rough), run)
    if shape.drive:
        found = filter_starts(shape, offsets, straightened, rough)
        return [(versions[version], start) for version, start in found]
    # [version, delay, level, frequency]
    trials = straightened[:, None] * cable(offsets, -_TURNS)[:, None]
    # A sloping background stands in for what the steps in delay miss.
    background = np.linalg.qr(np.vander(offsets, 2))[0]
    trials -= trials @ background @ background.T
    unexplained = (np.abs(trials) ** 2).sum(axis=(2, 3))
    rows = trials.reshape(-1, len(offsets)).astype(np.complex64)
    ranked: list[list[tuple[float, tuple[float, ...]]]] = [[] for _ in versions]
    for kappa, places, lines in trial_lines(offsets, shape.window):
        lines[:] -= lines @ background @ background.T
        lines[:] /= np.linalg.norm(lines, axis=1, keepdims=True) + 1e-300
        matches = np.abs(rows @ lines.conj().T.astype(np.complex64)).reshape(*trials.shape[:3], -1)
        costs = unexplained - (matches.max(axis=3).astype(float) ** 2).sum(axis=2)
        for version, turn in enumerate(costs.argmin(axis=1)):
            start = (*places[matches[version, turn].argmax(axis=1)], kappa, rough + _TURNS[turn])
            ranked[version].append((costs[version, turn], start))
    chosen: dict[tuple[float, ...], ComplexArray] = {}
    for version, starts in zip(versions, ranked, strict=True):
        for _, start in sorted(starts)[:2]:
            chosen.setdefault(start, version)
    return [(data, shape.start(np.array(s[:-2]), *s[-2:])) for s, data in chosen.items()]


def _rough_delay(offsets: RealArray, response: ComplexArray) -> float:
    """The strongest delay in the response, which is the cable's to within a turn."""
    count = int(np.clip(np.rint(1 / np.median(np.diff(offsets))), 8, 2**16)) + 1
    even = [np.interp(np.linspace(-0.5, 0.5, count), offsets, row) for row in response]
    power = (np.abs(np.fft.fft(even, 4 * count)) ** 2).sum(axis=0)
    return float(np.fft.fftfreq(4 * count, 1 / (count - 1))[power.argmax()])
