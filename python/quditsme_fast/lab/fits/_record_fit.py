"""The result of ``fit_records``."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..._typing import Figure, RealArray
from ...experiment import Device, Drive, Readout
from ...results import variable
from ._fit import Fit, with_error
from ._record_parameters import UNITS


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecordFit(Fit):
    """The experiment that makes some records likeliest.

    Its ``uncertainties`` have the form of what they belong to: one number or a dict for ``"t1"``,
    and an array for ``"chi"`` and for the Rabi frequencies of ``"drives"``. A lifetime of which no
    jump was seen has an infinite one.

    Attributes:
        device: With the fitted values.
        readout: The same.
        drives: The same.
        model: The model whose likelihood was used.
        parameters: The name of each number that was varied, such as ``"t1[0, 1]"``.
        values: Each one's value, ``[parameter]``, in SI units.
        errors: Each one's standard error.
        correlations: Of those errors, ``[parameter, other]``.
        log_likelihood: Of all records at the top, relative to noise alone.
        set_aside: Which records ``[n]`` were left out, as dropped or for a glitch.
    """

    device: Device
    readout: Readout
    drives: tuple[Drive, ...]
    model: str
    parameters: tuple[str, ...]
    values: RealArray = variable("parameter")
    errors: RealArray = variable("parameter")
    correlations: RealArray = variable("parameter", "other")
    log_likelihood: float = variable()
    set_aside: NDArray[np.bool_] = variable("record")
    # Values around the top, and how far the log-likelihood falls there while the others follow.
    _trials: RealArray = variable("parameter", "trial")
    _falls: RealArray = variable("parameter", "trial")

    def plot(self) -> Figure:
        """Draw the log-likelihood around each value, beside the parabola that its error implies."""
        from ._plots import plot_record_fit

        return plot_record_fit(self)

    def __repr__(self) -> str:
        rows = {
            label: with_error(value, error, UNITS.get(label.partition("[")[0], ""))
            if error < np.inf
            else "unbounded, since no jump shows"
            for label, value, error in zip(self.parameters, self.values, self.errors, strict=True)
        }
        if self.set_aside.any():
            rows["records set aside"] = f"{self.set_aside.sum():,}"
        return self._summary(rows)
