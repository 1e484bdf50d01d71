"""Where the models of transitions can be trusted."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .. import _core
from .._errors import warn_accuracy
from ..experiment import NonlinearDevice, Readout
from ._branches import Crossing

# A crossing's peak rate over the linewidth. docs/transition-errors.md has the errors at each.
_DOUBTFUL_STRENGTH, _HOPELESS_STRENGTH = 0.1, 1.0
# A crossing that is taken more rarely, or with a smaller share among all, decides nothing.
_LEAST_CHANCE, _LEAST_SHARE = 1e-5, 0.05
_MOST_PULL_SPREAD = 0.1
_MOST_KERR_SPREAD = 0.25
_LEAST_STIFFNESS = 0.4
_MOST_WIDENING = 1.5
_MOST_UNFOLLOWED = 0.45


class Doubt(NamedTuple):
    """A reason to distrust the model, and whether it is so strong that the model must refuse."""

    message: str
    is_fatal: bool = False


def surveys_of(model: NonlinearDevice, readout: Readout, levels: Iterable[int]) -> dict[int, Any]:
    """What the pulse does to each level until its first jump. See ``Survey`` in the core."""
    return {level: _core.transitions.survey(model, readout, level) for level in levels}


def doubts_of(surveys: dict[int, Any]) -> list[Doubt]:
    """The gravest first."""
    found = [doubt for level, survey in surveys.items() for doubt in _doubts(level, survey)]
    return sorted(found, key=lambda doubt: not doubt.is_fatal)


def dressed_doubts(probability: list[float], unfollowed: list[float]) -> list[Doubt]:
    """Those of the dressed model. See ``DressedLeakage`` in the core."""
    return [
        Doubt(
            f"Of level {level}'s leakage, {min(lost / chance, 1):.0%} has decayed on through the "
            "resonator. The dressed model does not follow it through further crossings, which can "
            "bring it back, so the leakage may be too high by up to that share."
        )
        for level, (chance, lost) in enumerate(zip(probability, unfollowed, strict=True))
        if chance > _LEAST_CHANCE and lost > _MOST_UNFOLLOWED * chance
    ]


def raise_or_warn(doubts: list[Doubt]) -> None:
    """Of the gravest."""
    if doubts and doubts[0].is_fatal:
        raise ValueError(doubts[0].message)
    if doubts:
        warn_accuracy(doubts[0].message)


def checked_domain(
    model: NonlinearDevice, readout: Readout, levels: Iterable[int], *, noise: bool
) -> None:
    """Refuse or warn if the pulse takes any of these levels out of the model's domain.

    ``noise`` says whether the record's noise matters.
    """
    surveys = surveys_of(model, readout, levels)
    squeezed = [
        Doubt(
            f"In level {level} the nonlinear resonator squeezes its field, which can widen the "
            f"cloud {survey['widening']:.2g} times along one direction. Semiclassical shots leave "
            "that out, so their overlap is rough. Use fewer photons; or, for kerr, solve_sse with "
            "model='composite'."
        )
        for level, survey in surveys.items()
        if noise and survey["widening"] > _MOST_WIDENING
    ]
    raise_or_warn(doubts_of(surveys) + squeezed)


def overreach(survey: dict[str, Any]) -> float:
    """Above 1 where the model must refuse. It grows with the chance of too strong a crossing."""
    least = max(_LEAST_CHANCE, _LEAST_SHARE * sum(chance for _, chance, _ in survey["exits"]))
    chances = [chance for _, chance, strength in survey["exits"] if strength > _HOPELESS_STRENGTH]
    most = max(chances, default=0.0)
    return float(most / (_LEAST_CHANCE if most > least else least))


def _doubts(level: int, survey: dict[str, Any]) -> Iterator[Doubt]:
    dressed = "Use fewer photons, or leakage(..., model='dressed') without any filter or kerr."
    total = sum(chance for _, chance, _ in survey["exits"])
    for values, chance, strength in survey["exits"]:
        if strength > _DOUBTFUL_STRENGTH and chance > max(_LEAST_CHANCE, _LEAST_SHARE * total):
            is_fatal = strength > _HOPELESS_STRENGTH
            limit, factor = (_HOPELESS_STRENGTH, 100) if is_fatal else (_DOUBTFUL_STRENGTH, 5)
            yield Doubt(
                f"The crossing {Crossing(*values)} is too strong for the semiclassical model: its "
                f"rate is Λ={strength:.2g} of the linewidth, above {limit:g}. Its "
                f"chance may be off by a factor of {factor}. {dressed}",
                is_fatal,
            )
    if survey["pull_spread"] > _MOST_PULL_SPREAD:
        yield Doubt(
            f"Level {level}'s pull changes by {survey['pull_spread']:.2g} linewidths across the "
            "field's shot noise, as it does near a wide crossing. The semiclassical model may "
            f"then find up to 12 times too little leakage, and err in the field. {dressed}"
        )
    if survey["stiffness"] < _LEAST_STIFFNESS:
        yield Doubt(
            f"In level {level} the resonator is near bistability, or past it, at up to "
            f"{survey['peak_photons']:.3g} photons. Quantum noise then grows, and can switch the "
            "field, which the semiclassical model leaves out. Lower the amplitude, or detune to "
            "the other side."
        )
    if survey["kerr_spread"] > _MOST_KERR_SPREAD:
        yield Doubt(
            f"kerr moves the resonator by {survey['kerr_spread']:.2g} linewidths across the "
            f"field's shot noise in level {level}, so the field is far from classical. Use "
            "solve_sme with model='composite'."
        )
