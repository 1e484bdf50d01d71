"""What a readout is to tell apart, and where its decisions are drawn."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._typing import IntArray, RealArray

BOUNDARIES = ("nearest", "best")
Groups = Sequence[Sequence[int]] | None


class Criterion(NamedTuple):
    """The arguments ``boundaries`` and ``groups``, checked."""

    boundaries: str = "nearest"
    groups: list[list[int]] | None = None

    @classmethod
    def of(cls, inputs: Mapping[str, Any]) -> Criterion:
        """That of a result."""
        return cls(**{name: inputs[name] for name in cls._fields if name in inputs})

    @property
    def is_best(self) -> bool:
        """Whether the boundaries lie where they err least."""
        return self.boundaries == "best"

    @property
    def group_of(self) -> list[int]:
        """``[level]``, with -1 for a level in no group. It is empty without groups."""
        found = {level: index for index, group in enumerate(self.groups or ()) for level in group}
        return [found.get(level, -1) for level in range(max(found, default=-1) + 1)]

    def given(self) -> dict[str, Any]:
        """The arguments that mean this, without those that have their defaults."""
        return {k: v for k, v in self._asdict().items() if v != self._field_defaults[k]}

    def members(self, levels: int) -> list[list[int]]:
        """Each group's levels. Without groups, each level is one."""
        return self.groups or [[level] for level in range(levels)]

    def shares(self, levels: int) -> RealArray:
        """``[group, level]``: how a group's shots are divided among its levels."""
        members = self.members(levels)
        shares = np.zeros((len(members), levels))
        for row, group in zip(shares, members, strict=True):
            row[group] = 1 / len(group)
        return shares

    def closest_pair(self, snr: RealArray, levels: int) -> tuple[int, int]:
        """The two levels of different groups that have the least SNR."""
        groups = self.members(levels)
        pairs = [(j, k) for a in groups for b in groups if a is not b for j in a for k in b]
        return min(sorted(pairs), key=lambda pair: snr[min(pair), max(pair)])


class Boundaries(NamedTuple):
    """A point belongs to the level with the highest score, ``slopes @ coordinates + offsets``.

    Attributes:
        slopes: ``[level, coordinate]``. The coordinates are I and Q of each weight in turn.
        offsets: ``[level]``.
        read_as: ``[level]``: the group that its points are assigned to.
    """

    slopes: RealArray
    offsets: RealArray
    read_as: IntArray

    def assign(self, coordinates: RealArray) -> IntArray:
        """The groups of points ``[..., coordinate]``."""
        levels = (coordinates @ self.slopes.T + self.offsets).argmax(axis=-1)
        return np.asarray(self.read_as[levels], int)


def checked_criterion(boundaries: object, groups: object, levels: int) -> Criterion:
    """A user's arguments, for qudits that have at least this many levels."""
    name = _checks.choice("boundaries", boundaries, BOUNDARIES)
    if groups is None:
        return Criterion(name)
    wanted = "lists of levels, such as [[0], [2, 3]]"
    if not isinstance(groups, Iterable) or isinstance(groups, str | Mapping):
        raise _checks.wrong_type("groups", groups, wanted)
    listed = list(groups)
    if not all(isinstance(group, Iterable) and not isinstance(group, str) for group in listed):
        raise _checks.wrong_type("groups", groups, wanted)
    checked = [[_checks.integer("A level of groups", j, least=0) for j in own] for own in listed]
    named = [level for group in checked for level in group]
    if len(checked) < 2 or not all(checked):
        raise ValueError(f"groups={checked} needs two groups or more, each with a level.")
    if max(named) >= levels:
        raise ValueError(
            f"groups names level {max(named)}, but the device's levels are 0 to {levels - 1}."
        )
    if len(set(named)) < len(named):
        raise ValueError(f"groups={checked} names a level twice. Put each in one group at most.")
    return Criterion(name, checked)
