"""A driven transmon's Floquet modes, over the drive's frequency and strength."""

from __future__ import annotations

import dataclasses
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._format import numbers, si, summary
from .._memory import allocate
from .._progress import Progress, progress_bar
from .._typing import Figure, RealArray
from ..experiment import MAX_LEVELS, Device, Transmon, branches_of, transmon_of
from ..results import Result, variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TransitionMap(Result):
    """Where a drive brings the transmon's levels into resonance with others.

    Attributes:
        frequencies: The drive's, ``[frequency]``, in Hz.
        photons: ``[photons]``.
        quasienergies: ``[frequency, photons, level]``, in Hz from the undriven ground level.
        mixing: ``[frequency, photons, level]``: 1 less the squared overlap of the level's mode with
            what it would be without crossings. It is near ½ at the centre of one. Past a crossing
            too wide to change sides at, it stays near 1.
    """

    frequencies: RealArray = variable("drive_frequency", units="Hz", name="drive_frequency")
    photons: RealArray = variable("photons")
    quasienergies: RealArray = variable("drive_frequency", "photons", "level", units="Hz")
    mixing: RealArray = variable("drive_frequency", "photons", "level")

    _format_version: ClassVar[int] = 2

    def plot(self) -> Figure:
        """Draw each level's mixing over frequency and photon number."""
        from ._plots import plot_map

        return plot_map(self)

    def __repr__(self) -> str:
        low, high = (si(f, "Hz", 7) for f in (self.frequencies.min(), self.frequencies.max()))
        return summary(
            f"TransitionMap: {len(self.frequencies):,} frequencies from {low} to {high}",
            {
                "photons": f"{len(self.photons):,} numbers up to {self.photons.max():g}",
                "most mixing": numbers(self.mixing.max(axis=(0, 1))),
            },
        )


def transition_map(
    transmon: Transmon | Device,
    frequencies: ArrayLike,
    photons: ArrayLike,
    *,
    levels: int = 2,
    threads: int | None = None,
    progress: Progress = "auto",
) -> TransitionMap:
    """Map a transmon's resonances over the drive's frequency and the resonator's photon number.

    The resonator's field acts as a classical drive of strength ``2g√n``. Each level is followed up
    from no photons, whatever the grid. Use the map to place a resonator, and then ``branches`` for
    its crossings, which the field's quantum nature can move by several photons.

    Args:
        transmon: A ``Transmon``, or a device made from one. Its resonator's frequency is not used.
        frequencies: The drive's own, in Hz, from 0.05 to 20 times the qudit's.
        photons: From 0 to 1,000, in any order.
        levels: How many to follow, from level 0 up.
        threads: How many to use; by default all. No result depends on it.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    if isinstance(transmon, Device):
        transmon = transmon_of(transmon, "transition_map")
    transmon = _checks.instance("transmon", transmon, Transmon)
    drives, wanted = _axis("frequencies", frequencies), _axis("photons", photons)
    if not 0 <= wanted.min() <= wanted.max() <= _core.transitions.MAX_PHOTONS:
        raise ValueError(
            f"photons runs from {wanted.min():g} to {wanted.max():g}, but must be from 0 to the "
            f"limit of {_core.transitions.MAX_PHOTONS:,}."
        )
    levels = _checks.integer("levels", levels, least=1, most=MAX_LEVELS)
    rising, places = np.unique(wanted, return_inverse=True)
    layout = ((len(drives), len(rising), levels), float)
    copies = 16 * len(drives) * len(wanted) * levels
    arrays = allocate({"quasienergies": layout, "mixing": layout}, "Map less.", extra=copies)
    # The resonator's frequency plays no part, so it must not be refused.
    driven = dataclasses.replace(transmon, resonator_frequency=transmon.frequency)
    with progress_bar(progress, "transition_map") as report:
        team = _checks.threads(threads)
        branches_of(driven, levels).map(drives, rising, levels, arrays, team, report)
    return TransitionMap(
        inputs={"transmon": transmon, "levels": levels},
        frequencies=drives,
        photons=wanted,
        **{name: array[:, places] for name, array in arrays.items()},
    )


def _axis(name: str, values: ArrayLike) -> RealArray:
    array = np.atleast_1d(_checks.real_array(name, values, limit=_checks.MAX_FREQUENCY))
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"{name} has shape {array.shape}, but must be a flat list of at least one value."
        )
    return array.copy()
