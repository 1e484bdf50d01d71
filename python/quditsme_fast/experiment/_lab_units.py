"""From a lab's dBm and added photons to the model's amplitude and efficiency."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .. import _checks
from ._readout import GEOMETRIES

_PLANCK = 6.62607015e-34
# A watt. What reaches a chip is some 140 dB less.
_MOST_DBM = 30


class Port(NamedTuple):
    """The linewidths in Hz of the mode that touches the line, and whether the pulse enters it."""

    kappa: float
    kappa_ext: float
    is_driven: bool = True

    def towards_one_end(self, geometry: str) -> float:
        """The coupling to one end of the line. A notch's line has two."""
        is_notch = _checks.choice("geometry", geometry, GEOMETRIES) == "notch"
        return self.kappa_ext / 2 if is_notch else self.kappa_ext


def amplitude_at(
    dbm: float, port: Port, frequency: float, geometry: str, kappa_in: object
) -> float:
    """The amplitude in Hz that a tone of this power at the chip gives."""
    dbm = _checks.real("dbm", dbm, limit=1000)
    if dbm > _MOST_DBM:
        raise ValueError(f"dbm={dbm:g} is more than a watt. The power at a chip is near -120 dBm.")
    if 0 < dbm < 1e-6:
        raise ValueError(f"dbm={dbm:g} looks like watts. Pass 10 * log10(watts) + 30.")
    coupling = port.towards_one_end(geometry)
    if kappa_in is not None:
        coupling = _checks.positive("kappa_in", kappa_in, limit=_checks.MAX_FREQUENCY)
        if port.is_driven and coupling > port.kappa:
            raise ValueError(f"kappa_in={coupling:g} must be a part of kappa={port.kappa:g}.")
    elif geometry == "transmission" or not port.is_driven:
        raise ValueError(
            "In transmission, and with drive='resonator', the pulse has a port of its own. Give "
            "that port's coupling in Hz as kappa_in."
        )
    photons_per_second = 1e-3 * 10 ** (dbm / 10) / (_PLANCK * frequency)
    return math.sqrt(coupling * photons_per_second / (2 * math.pi))


def efficiency(ports: Sequence[Port], added_photons: object, geometry: str) -> float:
    """The share of the loss that goes to the amplifier, times vacuum's share of the noise."""
    added = _checks.non_negative("added_photons", added_photons)
    detected = sum(port.towards_one_end(geometry) for port in ports)
    return detected / sum(port.kappa for port in ports) / (1 + 2 * added)
