"""Where other clusters would explain the shots as well as the fitted ones do."""

import numpy as np

from ..._typing import IntArray
from ._clusters import Clusters, squared_reach

# Another spot rivals a level's own if it holds this much of what that one does.
_RIVAL = 0.5
_SAME_CHANCE = 1e-3
_LEAST_SNR = 0.1


def ambiguities(clusters: Clusters, levels: IntArray, counts: IntArray) -> tuple[str, ...]:
    """A sentence for each, given the number of each level's shots."""
    size, axes, freedom = len(levels), clusters.centers.shape[1], counts.sum() - len(levels)
    if freedom < 2 * axes:
        return (
            f"{counts.sum():,} shots are too few to show the noise of {axes} quadratures, so many "
            "fits are as good. Take ten times as many shots, or fewer tones.",
        )
    # The fit may pull two coinciding centres apart, but not the levels' means. So both are tested.
    blends = clusters.shares[:, :size] + (clusters.tails + np.diag(clusters.tails.sum(axis=1))) / 2
    blends /= blends.sum(axis=1, keepdims=True)
    centers = clusters.centers[:size]
    places = np.array([centers, blends @ centers])
    squares = ((places[:, :, None] - places[:, None]) ** 2).sum(axis=-1).min(axis=0)
    chance = squared_reach(axes, freedom, _SAME_CHANCE) * np.add.outer(1 / counts, 1 / counts)
    alike = squares < np.maximum(chance, _LEAST_SNR**2)
    found = []
    if pairs := [f"{levels[j]} and {levels[k]}" for j, k in np.argwhere(np.triu(alike, 1))]:
        more = f" (and {len(pairs) - 3} more pairs)" * (len(pairs) > 3)
        found.append(
            f"The shots cannot tell the centres of levels {', '.join(pairs[:3])}{more} apart. "
            "Either the readout does not separate them, or one was not prepared."
        )
    apart = clusters.squared_distances(centers).T > 1
    for j, level in enumerate(levels):
        own = clusters.shares[j, ~apart[j]].sum() + clusters.tails[j].sum()
        rivals = clusters.shares[j] * apart[j]
        if rivals[k := rivals.argmax()] > _RIVAL * own:
            place = f"the cluster of level {levels[k]}" if k < size else "a stray cloud"
            found.append(
                f"Level {level} has {rivals[k]:.0%} of its shots in {place}, and {own:.0%} in what "
                "is taken for its own cluster. Either may be the true one. Check its preparation."
            )
    return tuple(found)
