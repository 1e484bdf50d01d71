"""Which shots belong to no cluster, and why."""

import enum

import numpy as np
from numpy.typing import NDArray

from ..._errors import warn_accuracy
from ..._typing import IntArray, RealArray
from ._clipping import Faults
from ._clusters import Clusters, squared_reach

# So small that a clean run of millions of shots holds no glitch.
_GLITCH_CHANCE = 1e-10
_SHOTS_AT_ONCE = 2**14


class Reason(enum.IntEnum):
    """Saved files hold these numbers. A shot from ``DROPPED`` on is lost: no cluster holds it."""

    KEPT = 0
    CLIPPED = 1
    DROPPED = 2
    CLOUD = 3
    GLITCH = 4


_WORDS = {
    Reason.CLIPPED: "clipped",
    Reason.DROPPED: "at a repeated value",
    Reason.CLOUD: "in stray clouds",
    Reason.GLITCH: "far from every cluster",
}


def find_reasons(
    points: RealArray, prepared: IntArray | None, faults: Faults, clusters: Clusters, fitted: int
) -> NDArray[np.int8]:
    """The ``Reason`` of each point, for clusters that were fitted to ``fitted`` shots."""
    reach = squared_reach(points.shape[1], fitted - clusters.levels, _GLITCH_CHANCE)
    reasons = np.zeros(len(points), np.int8)
    for start in range(0, len(points), _SHOTS_AT_ONCE):
        rows = slice(start, start + _SHOTS_AT_ONCE)
        part, found = points[rows], reasons[rows]
        far = np.flatnonzero(clusters.squared_distances(part).min(axis=0) > reach)
        found[far[~clusters.between_levels(part[far], reach**0.5)]] = Reason.GLITCH
        found[clusters.in_clouds(part, None if prepared is None else prepared[rows])] = Reason.CLOUD
    reasons[faults.clipped.any(axis=1) & (reasons == Reason.KEPT)] = Reason.CLIPPED
    reasons[faults.dropped] = Reason.DROPPED
    return reasons


def describe(reasons: NDArray[np.int8]) -> str:
    """How many shots were set aside for each reason, or nothing if none was."""
    counts = np.bincount(reasons, minlength=len(Reason))
    parts = [f"{counts[reason]:,} {words}" for reason, words in _WORDS.items() if counts[reason]]
    total = f"{counts[1:].sum():,} of {len(reasons):,} shots"
    return f"{total} ({', '.join(parts)})" if parts else ""


def warn_set_aside(described: str) -> None:
    """Warn of the shots that ``describe`` counted, if there are any."""
    if described:
        warn_accuracy(
            f"Set aside {described}. They do not move the levels' clusters, but still count in "
            "every fidelity. The result's plot marks them."
        )
