"""What ``optimize`` may change, checked."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._errors import held_warnings
from .._typing import RealArray
from ..experiment import KEY, Device, Line, device_keys, each_device, field_of
from ..solvers import warn_of_degrees

MAX_SHAPE_STEPS = 1000
OF_A_READOUT = ("detuning", "amplitude", "duration", "phase")
_SHARED = ("duration", "phase", "shared_filter", "oscillator")
_NO_NUMBERS = {"levels", "method", "purcell", "drive", "devices", "positions", "lamb_shifts"}
_NO_NUMBERS |= {"purcell_filter", "shared_filter", "energies", "couplings"}
# A search would return any value of these as the best.
_WITHOUT_EFFECT = {
    **dict.fromkeys(("t2", "tphi", "n_crit"), "no error of assignment depends on it"),
    "kappa_ext": "it sets eta, which the search holds. Sweep it with added_photons instead",
}

Bounds = tuple[float, float]


class Key(NamedTuple):
    """One number. ``qudit`` is ``None`` if a line's qudits share it."""

    name: str
    qudit: int | None = None


Values = dict[Key, float]


class Axis(NamedTuple):
    """A number as a search sees it: in a sensible ``unit``, or without one as its logarithm."""

    key: Key
    bounds: Bounds
    unit: float | None

    def place(self, value: float) -> float:
        """The coordinate of a value, or of the bound that it lies beyond."""
        value = min(max(value, self.bounds[0]), self.bounds[1])
        return value / self.unit if self.unit else math.log(max(value, 1e-15 * self.bounds[1]))

    def value(self, place: float) -> float:
        """Within the bounds, and exactly on one that it misses only by rounding."""
        (low, high), value = self.bounds, place * self.unit if self.unit else math.exp(place)
        rounding = 1e-14 * max(abs(low), abs(high))
        return (
            high if value >= high - rounding else low if value <= low + rounding else float(value)
        )

    @property
    def ends(self) -> Bounds:
        """The coordinates of the bounds."""
        return self.place(self.bounds[0]), self.place(self.bounds[1])


def spread_over(axes: list[Axis], count: int) -> RealArray:
    """``[point, axis]``: coordinates that cover the axes evenly, by steps of irrational length."""
    root = 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (len(axes) + 1))
    shares = (0.5 + np.outer(np.arange(count), root ** -np.arange(1.0, len(axes) + 1))) % 1
    low, high = np.reshape([axis.ends for axis in axes], (-1, 2)).T
    return np.asarray(low + shares * (high - low))


def checked_vary(vary: object, device: Device | Line, dt: float) -> dict[str, Any]:
    """A user's ``vary``. The duration's bounds move inwards to multiples of ``dt``."""
    if not isinstance(vary, Mapping):
        raise _checks.wrong_type("vary", vary, "a dict such as {'detuning': (-2e6, 2e6)}")
    if not vary:
        raise ValueError("vary is empty. Name any of 'detuning', 'amplitude', 'duration', 'shape'.")
    found: dict[str, Any] = {}
    for key, value in vary.items():
        name = _checked_key(key, device)
        label = f"vary[{name!r}]"
        if name == "shape":
            found[name] = _checks.integer(label, value, least=1, most=MAX_SHAPE_STEPS)
            continue
        pair = _checks.real_array(label, value, limit=_checks.MAX_FREQUENCY)
        if pair.shape != (2,) or pair[0] > pair[1]:
            raise ValueError(f"{label}={value!r} must be two bounds, the lower one first.")
        low, high = pair.tolist()
        if field_of(name) in ("amplitude", "duration") and (low < 0 or high == 0):
            raise ValueError(f"{label}={value!r} must run from zero or more to above zero.")
        if name == "phase":
            warn_of_degrees("vary['phase']'s bound", max(low, high, key=abs))
        if field_of(name) not in OF_A_READOUT:
            _check_circuit(device, name, (low, high))
        found[name] = whole_samples(low, high, dt) if name == "duration" else (low, high)
    return found


def _checked_key(key: object, device: Device | Line) -> str:
    names = [*OF_A_READOUT, "shape"]
    names += [k for k in device_keys(device) if k.split("[")[0].split(".")[-1] not in _NO_NUMBERS]
    plain = [name for name in names if "[" not in name]
    if isinstance(device, Line):
        names += [f"{name}[{q}]" for name in OF_A_READOUT[:2] for q in range(len(device.devices))]
    if isinstance(key, str) and key in names:
        if reason := _why_fixed(key, device):
            raise ValueError(f"vary[{key!r}] cannot vary: {reason}.")
        return key
    if isinstance(key, str) and "[" in key and (name := key.partition("[")[0]) in plain:
        reason = "only the qudits of a Line have indices"
        if isinstance(device, Line):
            reason = f"the line's qudits are 0 to {len(device.devices) - 1}"
            reason = reason if f"{name}[0]" in names else f"all qudits have the same {name!r}"
        raise ValueError(f"vary[{key!r}] names no number: {reason}.")
    if key == "power":
        raise ValueError(
            "vary takes no 'power'. Vary the 'amplitude', with bounds from amplitude_for_power."
        )
    if key in ("g", "frequency", "anharmonicity"):
        raise ValueError(
            f"vary[{key!r}] needs a device that was made from it, as by Device.from_transmon. "
            "From a measured device, device.origin.transmon gives those arguments."
        )
    return _checks.choice("A key of vary", key, [k for k in plain if not _why_fixed(k, device)])


def _why_fixed(key: str, device: Device | Line) -> str | None:
    """Why a search cannot choose this field of the device, if it cannot."""
    name, devices = key.partition("[")[0], each_device(device)
    owners = (devices[each.qudit or 0] for each in keys_of(key, len(devices)))
    if all(owner.origin and name in owner.origin.arguments for owner in owners):
        return None
    if name == "chi":
        return "it is one number only in a device from Device.from_measured. Else vary 'g'"
    if name == "resonator_frequency" and len(devices) == 1:
        return "it moves no shift, unless the device was made from a circuit"
    return _WITHOUT_EFFECT.get(name.split(".")[-1])


def _check_circuit(device: Device | Line, name: str, bounds: Bounds) -> None:
    for bound in bounds:
        try:
            with held_warnings():
                for member in each_device(device.rebuilt(**{name: bound})):
                    member.port  # noqa: B018
        except (ValueError, TypeError) as error:
            raise ValueError(f"vary[{name!r}] reaches {bound:g}, but: {error}") from None


def whole_samples(low: float, high: float, dt: float) -> Bounds:
    """The bounds of a duration, moved inwards to multiples of ``dt``."""
    fewest, most = max(1, math.ceil(low / dt - 1e-6)), math.floor(high / dt + 1e-6)
    if fewest > most:
        raise ValueError(
            f"vary['duration']=({low:g}, {high:g}) holds no multiple of dt={dt:g}. Widen it."
        )
    return min(max(fewest * dt, low), high), max(min(most * dt, high), low)


def keys_of(name: str, qudits: int) -> list[Key]:
    """The numbers that a key of ``vary`` stands for."""
    match = KEY.fullmatch(name)
    assert match is not None
    if match["field"] in _SHARED:
        return [Key(name)]
    indices = [int(match["index"])] if match["index"] else range(qudits)
    return [Key(match["name"], index) for index in indices]


def bounds_by_key(vary: Mapping[str, Any], qudits: int) -> dict[Key, Bounds]:
    """A key with an index wins over one without."""
    names = sorted(vary.keys() - {"shape"}, key=lambda name: ("[" in name, name))
    return {key: vary[name] for name in names for key in keys_of(name, qudits)}


def circuit_value(device: Device | Line, key: Key) -> float | None:
    """What the device has for a key of its circuit, if that is one number."""
    owner: Any = device
    if isinstance(device, Line) and key.qudit is not None:
        owner = device.devices[key.qudit]
    if isinstance(owner, Device) and owner.origin and key.name in owner.origin.arguments:
        return float(owner.origin.arguments[key.name])
    for name in key.name.split("."):
        owner = getattr(owner, name)
    return float(np.mean(owner)) if isinstance(owner, float | tuple) else None
