"""What each axis of an array stands for. A layout is accepted only if no other one fits."""

import itertools
import re
from collections.abc import Mapping, Sequence

from ... import _checks
from ...experiment._device import MAX_LEVELS
from ._variable import Variable, meaning

ROLES = ("level", "shot", "sample", "frequency", "tone", "iq")
_PLACEHOLDER = re.compile(r"(phony_)?dim_?\d+")


def split_axes(axes: str | Sequence[str] | None) -> list[str]:
    """The names in an ``axes`` argument."""
    words = axes.replace(",", " ").split() if isinstance(axes, str) else axes or []
    if not isinstance(words, Sequence) or not all(isinstance(word, str) for word in words):
        raise _checks.wrong_type("axes", axes, "names such as 'level, shot, iq'")
    return list(words)


def axis_names(signal: Variable, axes: list[str]) -> list[str | None]:
    """The names that the user gave, or else those in the file."""
    if not axes:
        return [None if not dim or _PLACEHOLDER.fullmatch(dim) else dim for dim in signal.dims]
    if len(axes) != len(signal.shape) or len(set(axes)) != len(axes):
        raise ValueError(f"axes={axes!r} must give each axis of {signal} a name of its own.")
    return list(axes)


def assign_roles(
    signal: Variable,
    names: Mapping[int, str | None],
    *,
    required: Sequence[str],
    optional: Sequence[str],
    lengths: Mapping[str, int],
    labels: int | None,
) -> dict[str, int]:
    """The axis that has each role.

    Args:
        signal: The array.
        names: The axes that are left to explain, with their names.
        required: The roles that some axis must have.
        optional: Those that one may have.
        lengths: The length that a role's axis has, where a coordinate tells.
        labels: The length of the vector of labels, if there is one.
    """
    allowed = [*required, *optional]
    known: dict[str, int] = {}
    unknown = []
    for axis, name in names.items():
        role = meaning(name) if name else None
        role = "iq" if role == "q" else role
        if role in allowed and role not in known:
            known[role] = axis
        elif signal.shape[axis] > 1:
            unknown.append(axis)

    def fits(roles: dict[str, int]) -> bool:
        size = {role: signal.shape[axis] for role, axis in roles.items()}
        inferred = roles.keys() - known.keys()
        return (
            size.keys() >= set(required)
            and size.get("iq", 2) == 2
            and all(size[role] == length for role, length in lengths.items() if role in inferred)
            and (labels is None or labels == size.get("level", size.get("shot")))
            # An axis that is named "qubit" or "amplitude" is not taken for something else.
            and not any(names[roles[role]] and size[role] <= MAX_LEVELS for role in inferred)
            and not any(
                names[roles[role]] and meaning(names[roles[role]] or "") for role in inferred
            )
            and ("level" not in inferred or _could_be_levels(size, required))
        )

    open_roles = [role for role in allowed if role not in known and role != "tone"]
    layouts = [
        roles
        for chosen in itertools.permutations(open_roles, len(unknown))
        if fits(roles := known | dict(zip(chosen, unknown, strict=True)))
    ]
    if "iq" in open_roles and len(unknown) > 1 and labels is None:
        layouts = _with_both_quadratures(layouts, len(signal.shape) - 1)
    if len(layouts) != 1:
        raise ValueError(_question(signal, names, unknown, allowed, labels))
    return layouts[0]


def _could_be_levels(size: Mapping[str, int], required: Sequence[str]) -> bool:
    return size["level"] <= MAX_LEVELS and all(size["level"] < size[role] for role in required)


def _with_both_quadratures(layouts: list[dict[str, int]], last: int) -> list[dict[str, int]]:
    """Real numbers in unnamed axes need one for I and Q: rows may be I₀, Q₀, I₁, Q₁, not levels."""
    paired = [roles for roles in layouts if "iq" in roles]
    # Two leading rows and no others could as well be two levels as I and Q.
    return paired if all(roles["iq"] == last or "level" in roles for roles in paired) else []


def _question(
    signal: Variable,
    names: Mapping[int, str | None],
    unknown: Sequence[int],
    allowed: Sequence[str],
    labels: int | None,
) -> str:
    roles = ", ".join(role for role in ROLES if role in allowed)
    text = (
        f"The layout of {signal} is not clear. Name each of its axes in order with axes='...', "
        f"from: {roles}. The axis iq has length 2."
    )
    if labels is not None and labels not in signal.shape:
        return f"{signal} has no axis of length {labels:,}, which is the number of labels."
    if named := [names[axis] for axis in unknown if names[axis]]:
        return f"{text} Or pick one entry of {named[0]!r}, with select={{{named[0]!r}: index}}."
    return f"{text} Give any other axis a name of your own, and pick from it with select."
