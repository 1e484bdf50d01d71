"""What a device was made from."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._frozen import FrozenDict
from ..circuits import Transmon

CONSTRUCTORS = ("from_transmon", "from_measured", "from_couplings")
# The fields of a device that follow from its circuit.
DERIVED = ("chi", "resonator_frequency", "lamb_shifts", "n_crit")


@dataclasses.dataclass(frozen=True, eq=False)
class Origin:
    """The circuit or the measured values that made a device.

    Attributes:
        constructor: ``"from_transmon"``, ``"from_measured"`` or ``"from_couplings"``.
        arguments: Its arguments, apart from those that the device keeps as given, like ``kappa``.
    """

    constructor: str
    arguments: Mapping[str, Any]

    def __post_init__(self) -> None:
        _checks.choice("constructor", self.constructor, CONSTRUCTORS)
        self.__dict__["arguments"] = FrozenDict(self.arguments)
        for value in self.arguments.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.constructor, self.arguments)

    @functools.cached_property
    def transmon(self) -> Transmon | None:
        """The bare transmon, or ``None`` for a device from couplings."""
        values = {name: value for name, value in self.arguments.items() if name != "levels"}
        if self.constructor == "from_measured":
            return Transmon.from_measured(**values)
        if self.constructor == "from_transmon":
            del values["method"]
            return Transmon(**values)
        return None
