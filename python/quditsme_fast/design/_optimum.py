"""The result of ``optimize``."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import ClassVar

from .._format import si, summary
from .._typing import Figure
from ..experiment import Readout
from ..results import Layout, Result
from ._assessment import Assessment


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Result):
    """The best readout that was found.

    Attributes:
        readout: That readout.
        assessment: Its assessment, from shots that had no part in the search.
    """

    readout: Readout
    assessment: Assessment

    derived: ClassVar[Mapping[str, Layout]] = {
        "best_detuning": Layout((), "Hz"),
        "best_amplitude": Layout((), "Hz"),
        "best_duration": Layout((), "s"),
    }

    @property
    def best_detuning(self) -> float:
        """The readout's detuning, in Hz."""
        return self.readout.detuning

    @property
    def best_amplitude(self) -> float:
        """Its pulse's peak amplitude, in Hz."""
        return self.readout.pulse.peak

    @property
    def best_duration(self) -> float:
        """Its pulse's length, in seconds."""
        return self.readout.pulse.duration

    @property
    def seed(self) -> int:
        """The assessment's seed."""
        return self.assessment.seed

    def plot(self) -> Figure:
        """Draw the pulse, the photons that it gives each level, and the assignment matrix."""
        from ._plots import plot_optimum

        return plot_optimum(self)

    def __repr__(self) -> str:
        rows = {}
        for name, unit in (("detuning", "Hz"), ("amplitude", "Hz"), ("duration", "s")):
            value = getattr(self, f"best_{name}")
            bounds = self.inputs["vary"].get(name, ())
            at_bound = any(math.isclose(value, bound, rel_tol=1e-5) for bound in bounds)
            rows[name] = si(value, unit, 4) + (", at its bound" if at_bound else "")
        if (resonator := self.inputs["device"].resonator_frequency) is not None:
            rows = {"frequency": si(resonator + self.best_detuning, "Hz", 7), **rows}
        if "shape" in self.inputs["vary"]:
            rows["pulse"] = repr(self.readout.pulse)
        rows |= self.assessment.summary_rows()
        rows["limited by"] = rows["limited by"].partition(":")[0]
        return summary(f"Optimum over {', '.join(self.inputs['vary'])}", rows)
