"""Each level's pull against the photon number, and its crossings."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _checks, _core
from .._format import si, summary
from .._progress import Progress, part_of, progress_bar
from .._typing import Figure, RealArray
from ..experiment import Device, branches_of, transmon_of
from ..results import Layout, Result, variable

_MOST_PRINTED = 12


class Crossing(NamedTuple):
    """Where ``level`` with ``photons`` photons has the energy of ``partner`` with fewer.

    Attributes:
        level: The device's level.
        photons: The photon number at the crossing's centre.
        partner: The transmon's level that it meets. Near the well's top, names are conventions.
        absorbed: How many photons the transition takes. It is negative if it gives some.
        gap: The least spacing of the two, in Hz.
        slope: The partner's pull less the level's, in Hz.
    """

    level: int
    photons: float
    partner: int
    absorbed: int
    gap: float
    slope: float

    def __str__(self) -> str:
        return (
            f"{self.level}->{self.partner} at {self.photons:.4g} photons, absorbing "
            f"{self.absorbed}, with a gap of {si(self.gap, 'Hz', 3)}"
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Branches(Result):
    """What each level becomes as the resonator fills.

    Attributes:
        photons: ``[n]``: 0, 1, and so on.
        pull: ``[level, n]``: the resonator's shift in Hz for the next photon, so that
            ``pull[:, 0]`` is ``chi``. The sharp repulsion at each crossing is taken out.
    """

    photons: RealArray = variable("photons")
    pull: RealArray = variable("level", "photons", units="Hz")
    _crossings: list[list[Any]]

    derived: ClassVar[Mapping[str, Layout]] = {"first_crossing": Layout(("level",))}
    _format_version: ClassVar[int] = 2

    @property
    def crossings(self) -> tuple[Crossing, ...]:
        """Those of all levels with a gap of 10 kHz or more, by photon number."""
        return tuple(Crossing(*values) for values in self._crossings)

    @property
    def first_crossing(self) -> RealArray:
        """``[level]``: the photon number of its first crossing, or infinity if none was found."""
        first = np.full(len(self.pull), np.inf)
        for crossing in self.crossings[::-1]:
            first[crossing.level] = crossing.photons
        return first

    def plot(self) -> Figure:
        """Draw the pulls, and the crossings with their partners."""
        from ._plots import plot_branches

        return plot_branches(self)

    def __repr__(self) -> str:
        shown = self.crossings[:_MOST_PRINTED]
        rows = {f"crossing {index}": str(crossing) for index, crossing in enumerate(shown)}
        if more := len(self.crossings) - len(shown):
            rows["and"] = f"{more} more"
        title = f"Branches: {len(self.pull)} levels, up to {self.photons[-1]:g} photons"
        return summary(title, rows or {"crossings": "none"})


def branches(device: Device, *, max_photons: int = 200, progress: Progress = "auto") -> Branches:
    """Follow each level of a transmon as photons are added, and find where it meets others.

    Nothing depends on ``max_photons`` or on any grid. A transmon's branches are computed once.

    Args:
        device: Made with ``from_transmon`` or ``from_measured``. Its ``kerr`` is not included.
        max_photons: Up to 1,000.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    transmon = transmon_of(_checks.instance("device", device, Device), "branches")
    limit = _core.transitions.MAX_PHOTONS
    most = int(np.ceil(_checks.non_negative("max_photons", max_photons, limit=limit)))
    followed = branches_of(transmon, device.levels)
    pull, crossings = np.empty((device.levels, most + 1)), []
    with progress_bar(progress, "branches") as report:
        for level in range(device.levels):
            pull[level], met = followed.follow(level, most, part_of(report, level, device.levels))
            crossings += [list(values) for values in met if values[1] <= max_photons]
    return Branches(
        inputs={"device": device, "max_photons": most},
        photons=np.arange(most + 1.0),
        pull=pull - pull[:, :1] + device.chi[:, None],
        _crossings=sorted(crossings, key=lambda values: values[1]),
    )
