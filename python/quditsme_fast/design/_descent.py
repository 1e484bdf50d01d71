"""A local optimum within the limits, by an augmented Lagrangian and L-BFGS."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import RealArray
from ._loads import Loads, exact_loads, worst
from ._space import Point, Space
from ._task import Design

_FIRST_STIFFNESS, _MOST_STIFFNESS = 8.0, 3e4
_DIFFERENCE = 1e-5
# Leftover photons gain little, so a weak penalty holds them.
_WEIGHT_OF_RESIDUE = 0.02
# The model's loads are corrected towards the solvers' once either is this high.
_RELEVANT_LOAD = 0.3


class Effort(NamedTuple):
    """How many rounds of how many steps, and the excess of a load that is small enough."""

    rounds: int
    steps: int
    tolerance: float


class Outcome(NamedTuple):
    """Where a descent ended.

    Attributes:
        score: The objective, plus about what keeping the limits would add.
    """

    score: float
    point: Point
    design: Design


class _Lagrangian:
    """The objective, plus penalties that its multipliers move until the limits are just kept."""

    def __init__(self, space: Space, loads: Loads, aim: float) -> None:
        self.space, self.aim, self.stiffness = space, aim, _FIRST_STIFFNESS
        self.multipliers = {name: np.zeros_like(load) for name, load in loads.items()}
        self.corrections: Loads = dict.fromkeys(loads, np.ones(1))
        # A limit that holds at many times or in many states counts about as one.
        self.weights = {
            name: min(1, 4 * len(load) / load.size) if name != "dephasing" else 1
            for name, load in loads.items()
        }
        if space.steps and "residual_photons" in loads:
            self.weights["residual_photons"] *= _WEIGHT_OF_RESIDUE
        self.qudits = len(space.task.read)

    def forces(self, loads: Loads) -> Loads:
        """What the multipliers would become."""
        stiffness = self.stiffness / self.qudits
        return {
            name: np.maximum(
                self.multipliers[name] + stiffness * (self.corrections[name] * load - self.aim), 0
            )
            for name, load in loads.items()
        }

    def prices(self, forces: Loads) -> Loads:
        """The penalties' derivatives with respect to the loads."""
        return {name: self.weights[name] * self.corrections[name] * f for name, f in forces.items()}

    def _value(self, objective: float, forces: Loads) -> float:
        squares = sum(self.weights[name] * np.vdot(f, f) for name, f in forces.items())
        return objective + float(squares) * self.qudits / (2 * self.stiffness)

    def __call__(self, x: RealArray) -> tuple[float, RealArray]:
        """The value and the gradient. The few numbers that change the model are differenced."""
        try:
            objective, loads, pull_back = self.space.evaluate(x)
            forces = self.forces(loads)
            value, gradient = self._value(objective, forces), pull_back(self.prices(forces))
            for index, axis in enumerate(self.space.axes):
                if axis.key.name != "amplitude":
                    moved = x.copy()
                    step = _DIFFERENCE if x[index] + _DIFFERENCE < axis.ends[1] else -_DIFFERENCE
                    moved[index] += step
                    objective, loads, _ = self.space.evaluate(moved)
                    gradient[index] = (self._value(objective, self.forces(loads)) - value) / step
        except ValueError:  # These numbers make no device, or too many photons.
            return 1e6, np.zeros_like(x)
        return value, gradient

    def correct(self, loads: Loads, exact: Loads) -> None:
        """Scale the model's loads to the solvers', which also see between the cells."""
        for name, load in loads.items():
            highest = load.reshape(*exact[name].shape, -1).max(axis=-1)
            matters = np.maximum(highest, exact[name]) > _RELEVANT_LOAD
            ratios = np.clip(exact[name] / (highest + 1e-300), 0.2, 20)
            shape = highest.shape + (1,) * (load.ndim - highest.ndim)
            self.corrections[name] = np.where(
                matters.reshape(shape), ratios.reshape(shape), self.corrections[name]
            )


def descend(space: Space, effort: Effort, report: Callable[[float], None]) -> Outcome:
    """The best that any round reaches. It may break the limits by a little."""
    from scipy.optimize import minimize

    task, x = space.task, space.start
    can_weaken = task.can_weaken
    # Pulses that cannot be weakened afterwards must end within the limits.
    aim = 1 if can_weaken else 1 - 2 * effort.tolerance
    space.calibrate(space.design(x))
    lagrangian = _Lagrangian(space, space.evaluate(x).loads, aim)
    bounds = [axis.ends for axis in space.axes] + [(-1e3, 1e3)] * (len(x) - len(space.axes))
    options = {
        "maxiter": effort.steps,
        "maxfun": 2 * effort.steps,
        "maxcor": 20,
        "ftol": min(effort.tolerance**2 / 4, 1e-6),
        "gtol": 1e-7,
    }
    outcomes: list[Outcome] = []
    excess = math.inf
    for done in range(effort.rounds):
        if len(x):
            limited = bounds if space.axes else None
            x = minimize(
                lagrangian, x, jac=True, method="L-BFGS-B", bounds=limited, options=options
            ).x  # type: ignore[call-overload]
        design, (objective, loads, _) = space.design(x), space.evaluate(x)
        exact = exact_loads(task, design)
        lagrangian.multipliers = lagrangian.forces(loads)
        lagrangian.correct(loads, exact)
        before, excess = excess, worst(exact) - aim
        cost = math.log(max(worst(exact), 1))
        score = objective + (cost if can_weaken or not cost else 0.1 + 100 * cost)
        outcomes.append(Outcome(score, space.point(x), design))
        report((done + 1) / effort.rounds)
        has_settled = done and abs(score - outcomes[-2].score) < effort.tolerance
        if not len(x) or (has_settled and excess < effort.tolerance):
            break
        if excess > max(before / 3, effort.tolerance):
            lagrangian.stiffness = min(2 * lagrangian.stiffness, _MOST_STIFFNESS)
        space.calibrate(design)
    return min(outcomes, key=lambda outcome: outcome.score)


def at_full_strength(space: Space) -> Point:
    """The space's start, with its pulses as strong as the limits allow.

    In the semiclassical model they grow from a weak field, and so stop below the first crossing.
    """
    x = space.stronger(space.emptied(space.start), 1e-2)
    for _ in range(80):
        loads = space.evaluate(x).loads
        factor = (worst(loads) + 1e-30) ** -0.5
        if space.task.is_semiclassical:
            photons = float(loads["photons"].max()) * space.task.limits.photons
            factor = min(factor, 1 + 0.5 / math.sqrt(photons + 1e-30))
        before, x = x, space.stronger(x, factor)
        if factor < 1.01 or np.array_equal(before, x):
            break
    return space.point(x)
