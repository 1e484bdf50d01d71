"""What each axis of an array stands for. A layout is accepted only if no other one fits."""

import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...experiment import MAX_LEVELS
from ._advice import option
from ._folding import Axes, spell_axes
from ._names import meaning
from ._variable import Variable

ROLES = ("level", "shot", "sample", "frequency", "tone", "iq")
_PLACEHOLDER = re.compile(r"(phony_)?dim_?\d+")


def own_names(signal: Variable) -> list[str | None]:
    """The names that the file gives the axes."""
    return [None if not dim or _PLACEHOLDER.fullmatch(dim) else dim for dim in signal.dims]


@dataclasses.dataclass(frozen=True)
class AxisClues:
    """An array's axes, and what is known of them.

    Attributes:
        signal: The array.
        names: The name of each axis, from the user or else from the file.
        axes: The user's ``axes``, if they fit the array.
        select: The user's ``select``.
        open_axes: The axes that no entry was picked from, and the role that each one's
            coordinate has.
        required: The roles that some axis must have.
        optional: Those that one may have.
        lengths: The length that a role's axis has, where a coordinate tells.
        labels: The length of the vector of labels, if there is one.
    """

    signal: Variable
    names: Sequence[str | None]
    axes: Axes
    select: Mapping[str, int]
    open_axes: Mapping[int, str | None]
    required: Sequence[str]
    optional: Sequence[str]
    lengths: Mapping[str, int]
    labels: int | None

    def solve(self) -> dict[str, int] | None:
        """The axis that has each role, if just one layout fits."""
        known, shape = self._known(), self.signal.shape
        unknown = [a for a in self.open_axes if a not in known.values() and shape[a] > 1]
        open_roles = [role for role in self._allowed if role not in known and role != "tone"]
        layouts = [
            roles
            for chosen in itertools.permutations(open_roles, len(unknown))
            if self._fits(roles := known | dict(zip(chosen, unknown, strict=True)), known)
        ]
        if "iq" in open_roles and len(unknown) > 1 and self.labels is None:
            layouts = _with_both_quadratures(layouts, len(shape) - 1)
        return layouts[0] if len(layouts) == 1 else None

    def question(self, problem: str = "") -> str:
        """A message that asks for the layout, and shows the likeliest."""
        known, shape = self._known(), self.signal.shape
        known = {role: axis for role, axis in known.items() if role != "iq" or shape[axis] == 2}
        roles = self._likeliest(known)
        if not roles.keys() >= set(self.required):
            roles = self._likeliest({})
        extra = [a for a in self.open_axes if a not in roles.values() and shape[a] > 1]
        answer: dict[str, Any] = {}
        if self.labels is not None and not self._labels_fit(roles):
            answer["prepared"] = False
            problem += f"{self.signal} has no axis of length {self.labels:,} for the labels. "
        names = [self.names[axis] for axis in extra]
        if extra and roles == known and all(names) and not problem:
            answer["select"] = {**self.select, **dict.fromkeys(names, 0)}
            return (
                f"{self.signal} has an axis too many. Pick one entry of {names[0]!r}, as in "
                f"{option(**answer)}, or name its axes in order with axes."
            )
        words = self._words(roles)
        if extra:
            answer["select"] = {**self.select, **{words[axis]: 0 for axis in extra}}
        listed = ", ".join(role for role in ROLES if role in self._allowed)
        examples = option(axes=self._spelled(words), **answer)
        if "iq" in self.optional and "iq" not in roles and not self.axes:
            role = next((role for role in ("sample", "level") if role in roles), "")
            if role and shape[roles[role]] % 2 == 0 and shape[roles[role]] > 2 and not self.labels:
                words[roles[role]] = f"({role} iq)"
                examples += "; or, if I and Q alternate along an axis, "
                examples += option(axes=self._spelled(words), **answer)
        return (
            f"{problem}The layout of {self.signal} is not clear. Name each of its axes in order, "
            f"from: {listed}; or by a name of your own, to select from. For example: {examples}. "
            "Brackets say that one axis holds two, the first slowest."
        )

    @property
    def _allowed(self) -> list[str]:
        return [*self.required, *self.optional]

    def _known(self) -> dict[str, int]:
        known: dict[str, int] = {}
        for axis, by_coordinate in self.open_axes.items():
            role = meaning(name) if (name := self.names[axis]) else None
            role = "iq" if role == "q" else role
            role = role if role in self._allowed or self.axes else by_coordinate
            if role in self._allowed and role not in known:
                known[role] = axis
        return known

    def _labels_fit(self, roles: Mapping[str, int]) -> bool:
        axis = roles.get("level", roles.get("shot"))
        return self.labels is None or (axis is not None and self.labels == self.signal.shape[axis])

    def _fits(self, roles: dict[str, int], known: Mapping[str, int]) -> bool:
        size = {role: self.signal.shape[axis] for role, axis in roles.items()}
        inferred = {role: self.names[roles[role]] for role in roles.keys() - known.keys()}
        # A lone record needs no axis of shots.
        required = set(self.required) - ({"shot"} if "sample" in known and not inferred else set())
        return (
            size.keys() >= required
            and size.get("iq", 2) == 2
            and all(size[role] == n for role, n in self.lengths.items() if role in inferred)
            and self._labels_fit(roles)
            # An axis that is named "qubit" or "amplitude" is not taken for something else.
            and not any(
                name and (size[role] <= MAX_LEVELS or meaning(name))
                for role, name in inferred.items()
            )
            and ("level" not in inferred or _could_be_levels(size, self.required))
        )

    def _likeliest(self, known: Mapping[str, int]) -> dict[str, int]:
        roles, shape = dict(known), self.signal.shape

        def free() -> list[int]:
            return [axis for axis in self.open_axes if axis not in roles.values()]

        def take(role: str, axes: Sequence[int]) -> None:
            if axes and role in self._allowed:
                roles.setdefault(role, axes[0])

        for role, length in self.lengths.items():
            take(role, [axis for axis in free() if shape[axis] == length])
        if self.labels and self.labels > MAX_LEVELS and len(self.open_axes) >= len(self.required):
            take("shot", [axis for axis in free() if shape[axis] == self.labels])
        lacking = [role for role in self.required if role not in roles]
        longest = sorted(sorted(free(), key=lambda axis: -shape[axis])[: len(lacking)])
        roles.update(zip(lacking[::-1], longest[::-1], strict=False))
        unnamed = [axis for axis in free() if self.axes or not self.names[axis]]
        take("iq", [axis for axis in unnamed[::-1] if shape[axis] == 2])
        short = [axis for axis in unnamed if axis in free() and 1 < shape[axis] <= MAX_LEVELS]
        if not (self.labels and self._labels_fit(roles)):
            take("level", [axis for axis in short if self.labels in (None, shape[axis])])
        return roles

    def _words(self, roles: Mapping[str, int]) -> list[str]:
        """A name for each axis: its role, or the name that it has if that can stay."""
        words = [f"axis{axis}" for axis in range(len(self.names))]
        for axis, name in enumerate(self.names):
            can_stay = axis not in self.open_axes or meaning(name or "") not in ROLES
            if name and can_stay and re.fullmatch(r"\w+", name) and name not in roles:
                words[axis] = name
        for role, axis in roles.items():
            words[axis] = role
        return words

    def _spelled(self, words: Sequence[str]) -> str:
        named = zip(words, self.signal.shape, strict=True)
        groups = [list(itertools.islice(named, len(g))) for g in self.axes] or [[n] for n in named]
        return spell_axes([[(word, n if g[1:] else None) for word, n in g] for g in groups])


def _could_be_levels(size: Mapping[str, int], required: Sequence[str]) -> bool:
    return size["level"] <= MAX_LEVELS and all(size["level"] < size[role] for role in required)


def _with_both_quadratures(layouts: list[dict[str, int]], last: int) -> list[dict[str, int]]:
    """Real numbers in unnamed axes need one for I and Q: rows may be I₀, Q₀, I₁, Q₁, not levels."""
    paired = [roles for roles in layouts if "iq" in roles]
    # Two leading rows and no others could as well be two levels as I and Q.
    return paired if all(roles["iq"] == last or "level" in roles for roles in paired) else []
