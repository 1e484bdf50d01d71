"""What a qudit's jumps add to its IQ points, with derivatives.

After a jump at an edge of the cells, a shot gathers the new level's record in place of the old
one's. It also gathers the ring-down of the gap between their fields, which one backward pass weighs
for all edges at once. A later jump takes that gap to have rung down already.
"""

from collections.abc import Callable

import numpy as np

from .. import _core
from .._typing import ComplexArray, IntArray
from ..experiment import Device
from ._passes import Passes, Waves


class JumpEffects:
    """For the typical paths of one qudit.

    Attributes:
        initial: ``[path]``: the level that it starts in.
        chances: ``[path]``: among the shots of that level.
    """

    def __init__(
        self, device: Device, duration: float, qudit: int, own: IntArray, rows: int, linear: Passes
    ) -> None:
        """``own`` has the state of each of its levels, and ``rows`` counts its weights."""
        levels, times, self.chances = _core.design.jump_quadrature(device, duration)
        levels = levels.astype(int)
        self.initial, self._qudit = levels[:, 0], qudit
        jumps = levels[:, :-1] != levels[:, 1:]
        kinds, kind = np.unique(
            (levels[:, :-1] * device.levels + levels[:, 1:])[jumps], return_inverse=True
        )
        self._old, self._new = own[kinds // device.levels], own[kinds % device.levels]
        tones, cells = linear.tones, linear.cells
        self._passes = Passes(linear.response, np.repeat(self._new, rows), tones, cells)
        # Each jump takes its effect from the edges before and after it.
        places = times[jumps] / duration * cells
        before = np.minimum(places.astype(int), cells - 1)
        self._paths = np.tile(np.nonzero(jumps)[0], 2)
        self._edges = (np.tile(kind, 2), np.concatenate([before, before + 1]))
        self._shares = np.concatenate([before + 1 - places, places - before])[:, None]

    def add(
        self, points: ComplexArray, weights: ComplexArray, waves: Waves
    ) -> Callable[[ComplexArray, Waves], ComplexArray]:
        """Add the effects to ``points[path, weight]``.

        The result takes the points' derivatives, adds to the waves', and gives the weights'.
        """
        q, old, new = self._qudit, self._old, self._new
        if not len(old):
            return lambda by_points, by: np.zeros_like(weights)
        swapped = waves.records[new, q] - waves.records[old, q]
        gaps = waves.fields[old] - waves.fields[new]
        by = self._passes.zeros()
        by.records[:, q] = np.tile(weights, (len(old), 1))
        worth = self._passes.backward(by).fields.reshape(len(old), len(weights), *gaps.shape[1:])
        effects = np.einsum("twnm,tnm->tnw", worth.conj(), gaps)
        effects[:, :-1] += np.cumsum((swapped[..., None] * weights.conj().T)[:, ::-1], 1)[:, ::-1]
        np.add.at(points, self._paths, self._shares * effects[self._edges])

        def pull_back(by_points: ComplexArray, by: Waves) -> ComplexArray:
            by_effects = np.zeros_like(effects)
            np.add.at(by_effects, self._edges, self._shares * by_points[self._paths])
            earlier = np.cumsum(by_effects[:, :-1], axis=1)
            by_swapped = np.einsum("tnw,wn->tn", earlier, weights)
            by_gaps = np.einsum("tnw,twnm->tnm", by_effects, worth)
            for kind, (before, after) in enumerate(zip(old, new, strict=True)):
                by.records[after, q] += by_swapped[kind]
                by.records[before, q] -= by_swapped[kind]
                by.fields[before] += by_gaps[kind]
                by.fields[after] -= by_gaps[kind]
            kicked = self._passes.zeros()
            kicks = np.einsum("tnw,tnm->twnm", by_effects.conj(), gaps)
            kicked.fields[:] = kicks.reshape(kicked.fields.shape)
            rung = self._passes.forward(kicked).records[:, q].reshape(len(old), *weights.shape)
            return np.asarray(rung.sum(axis=0) + np.einsum("tnw,tn->wn", earlier.conj(), swapped))

        return pull_back
