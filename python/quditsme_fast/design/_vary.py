"""What ``optimize`` may change, checked."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from .. import _checks

NAMES = ("detuning", "amplitude", "duration", "shape")
MAX_SHAPE_STEPS = 32

Bounds = tuple[float, float]


class Vary(NamedTuple):
    """The bounds of each quantity, or ``None`` where it stays as it is."""

    detuning: Bounds | None = None
    amplitude: Bounds | None = None
    duration: Bounds | None = None
    shape: int | None = None

    @property
    def scales(self) -> bool:
        """Whether the pulse may be made stronger or weaker."""
        return self.amplitude is not None or self.shape is not None

    def given(self) -> dict[str, Any]:
        """The argument ``vary`` that means this."""
        return {name: value for name, value in self._asdict().items() if value is not None}


def checked_vary(vary: object, dt: float) -> Vary:
    """A user's ``vary``. The duration's bounds move inwards to multiples of ``dt``."""
    if not isinstance(vary, Mapping):
        raise _checks.wrong_type("vary", vary, "a dict such as {'detuning': (-2e6, 2e6)}")
    if not vary:
        raise ValueError(f"vary is empty. Name any of {', '.join(map(repr, NAMES))}.")
    found: dict[str, Any] = {}
    for key, value in vary.items():
        name = _checks.choice("A key of vary", key, NAMES)
        label = f"vary[{name!r}]"
        if name == "shape":
            found[name] = _checks.integer(label, value, least=1, most=MAX_SHAPE_STEPS)
            continue
        pair = _checks.real_array(label, value, limit=_checks.MAX_FREQUENCY)
        if pair.shape != (2,) or pair[0] > pair[1]:
            raise ValueError(f"{label}={value!r} must be two bounds, the lower one first.")
        low, high = pair.tolist()
        if name != "detuning" and (low < 0 or high == 0):
            raise ValueError(f"{label}={value!r} must run from zero or more to above zero.")
        found[name] = _whole_samples(low, high, dt) if name == "duration" else (low, high)
    return Vary(**found)


def _whole_samples(low: float, high: float, dt: float) -> Bounds:
    fewest, most = max(1, math.ceil(low / dt - 1e-6)), math.floor(high / dt + 1e-6)
    if fewest > most:
        raise ValueError(
            f"vary['duration']=({low:g}, {high:g}) holds no multiple of dt={dt:g}. Widen it."
        )
    return min(max(fewest * dt, low), high), max(min(most * dt, high), low)
