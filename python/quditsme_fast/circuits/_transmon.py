"""A transmon and its resonator, from bare parameters or from measured ones."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._format import si
from .._frozen import Frozen
from .._typing import RealArray
from ._shifts import Circuit, Shifts, diagonalised, second_order

METHODS = ("exact", "second_order", "linear")
_LEVELS_ABOVE = 10
# A weaker anharmonicity needs a huge charge basis, and is likelier to be in the wrong unit.
_LEAST_ANHARMONICITY = 1e-4


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Transmon(Frozen):
    """The bare parameters of a transmon and its resonator, in Hz.

    Args:
        frequency: Of the 0-1 transition.
        anharmonicity: The 1-2 transition's frequency less that. It is negative.
        g: The coupling of the 0-1 transition to the resonator.
        resonator_frequency: Of the resonator alone.
        offset_charge: In Cooper pairs. Only the exact method depends on it.
    """

    frequency: float
    anharmonicity: float
    g: float
    resonator_frequency: float
    _: dataclasses.KW_ONLY
    offset_charge: float = 0.0

    def __post_init__(self) -> None:
        limit = _checks.MAX_FREQUENCY
        self._set(
            frequency=_checks.positive("frequency", self.frequency, limit=limit),
            anharmonicity=_checks.real("anharmonicity", self.anharmonicity, limit=limit),
            g=_checks.real("g", self.g, limit=limit),
            resonator_frequency=_checks.positive(
                "resonator_frequency", self.resonator_frequency, limit=limit
            ),
            offset_charge=_checks.real("offset_charge", self.offset_charge),
        )
        if self.anharmonicity >= 0:
            raise ValueError(
                f"anharmonicity={self.anharmonicity:g} must be negative: it is the frequency of "
                "the 1-2 transition less that of 0-1. Other qudits need Device.from_couplings."
            )
        for name, value in (("anharmonicity", self.anharmonicity), ("g", self.g)):
            if abs(value) >= self.frequency / 2:
                raise ValueError(
                    f"{name}={value:g} must be smaller than half of frequency={self.frequency:g}. "
                    "Both are in Hz."
                )

    @classmethod
    def from_measured(
        cls,
        frequency: float,
        anharmonicity: float,
        chi: float,
        resonator_frequency: float,
        *,
        method: str = "exact",
        offset_charge: float = 0.0,
    ) -> "Transmon":
        """The bare parameters, ``g`` among them, that give these dressed ones.

        Args:
            frequency: The measured 0-1 transition, with the resonator empty.
            anharmonicity: The measured 1-2 transition less that.
            chi: The resonator's frequency in level 1 less that in level 0: the whole shift, with
                its sign. It is negative unless the resonator lies between the two transitions.
            resonator_frequency: The resonator's frequency at low power in level 0.
            method: As in ``Device.from_transmon``.
            offset_charge: In Cooper pairs.
        """
        from scipy.optimize import root

        seen = cls(frequency, anharmonicity, 0, resonator_frequency, offset_charge=offset_charge)
        chi = _checks.real("chi", chi, limit=_checks.MAX_FREQUENCY)
        method = _checks.choice("method", method, METHODS)
        if chi == 0:
            return seen
        measured = np.array([seen.frequency, seen.anharmonicity, chi, seen.resonator_frequency])
        scales = np.abs([seen.anharmonicity, seen.anharmonicity, chi, seen.anharmonicity])
        weak = dataclasses.replace(seen, g=1e-3 * abs(seen.frequency - seen.resonator_frequency))
        weak_chi = weak._dressed(method)[2]
        if weak_chi * chi <= 0:
            raise ValueError(
                f"chi={chi:g} has the wrong sign: at these frequencies level 1 moves the resonator "
                f"{'down' if chi > 0 else 'up'}. If you quote its size, pass chi={-chi:g}."
            )

        def bare(x: RealArray) -> "Transmon":
            moved = measured + scales * x
            g = weak.g * math.sqrt(chi / weak_chi) * math.exp(min(x[2], 50))
            return cls(moved[0], moved[1], g, moved[3], offset_charge=seen.offset_charge)

        def misfit(x: RealArray) -> RealArray:
            difference: RealArray = (bare(x)._dressed(method) - measured) / scales
            return difference

        try:
            found = root(misfit, np.zeros(4), options={"eps": 1e-10, "factor": 0.3})
            if np.abs(found.fun).max() < 1e-6:
                return bare(found.x)
        except ValueError:
            pass
        raise ValueError(
            f"No dispersively coupled transmon at frequency={seen.frequency:g} gives chi={chi:g} "
            f"to a resonator at {seen.resonator_frequency:g}. All are in Hz."
        )

    def _dressed(self, method: str) -> RealArray:
        """The arguments of ``from_measured`` that this transmon would show."""
        circuit, shifts = transmon_shifts(self, 3, method)
        first, second = np.diff(circuit.energies[:3] + shifts.qudit)
        ground, excited = shifts.resonator[:2]
        return np.array([first, second - first, excited - ground, circuit.resonator + ground])

    def __repr__(self) -> str:
        names = ("frequency", "anharmonicity", "g", "resonator_frequency")
        parts = [f"{name}={si(getattr(self, name), 'Hz', 7)}" for name in names]
        return f"Transmon({', '.join(parts)}, offset_charge={self.offset_charge:g})"


def transmon_shifts(transmon: Transmon, levels: int, method: str) -> tuple[Circuit, Shifts]:
    """The circuit that one of the methods takes the transmon for, and its shifts."""
    if method == "exact":
        circuit = _cosine_circuit(transmon, levels + _LEVELS_ABOVE)
        return circuit, diagonalised(circuit, levels)
    circuit = _ladder_circuit(transmon, levels + 1)
    shifts = second_order(circuit, levels)
    if method == "linear":
        ground, excited = shifts.resonator[:2]
        shifts = shifts._replace(resonator=ground + (excited - ground) * np.arange(levels))
    return circuit, shifts


def _ladder_circuit(transmon: Transmon, count: int) -> Circuit:
    """A Kerr oscillator, coupled in the rotating-wave approximation."""
    steps = transmon.frequency + transmon.anharmonicity * np.arange(count - 1)
    if steps[-1] <= 0:
        raise ValueError(
            f"levels={count - 1} is too many: with anharmonicity={transmon.anharmonicity:g} the "
            f"ladder stops rising at level {(steps > 0).sum()}. Keep fewer, or use method='exact'."
        )
    couplings = np.diag(transmon.g * np.sqrt(np.arange(1, count)), k=-1)
    return Circuit(np.append(0, np.cumsum(steps)), couplings, transmon.resonator_frequency)


def _cosine_circuit(transmon: Transmon, count: int) -> Circuit:
    """The junction with the transmon's first two transitions, coupled through its charge."""
    ratio = _josephson_ratio(transmon)
    energies, charge = _junction(ratio, transmon.offset_charge, count)
    couplings = transmon.g * charge / abs(charge[0, 1])
    # What parity forbids is only rounding, and must not count as a resonance.
    couplings[np.abs(charge) < 1e-9 * abs(charge[0, 1])] = 0
    scaled = energies * transmon.frequency / energies[1]
    return Circuit(scaled, couplings, transmon.resonator_frequency)


def ionising_circuit(transmon: Transmon, levels: int) -> Circuit:
    """The cosine circuit with all that a strong drive of the lowest ``levels`` can reach.

    That is the well's levels and some above it, in a multiple of four.
    """
    in_well = 0.9 * math.sqrt(2 * _josephson_ratio(transmon))
    count = max(20, levels + _LEVELS_ABOVE, min(in_well + 6, 40))
    return _cosine_circuit(transmon, 4 * math.ceil(count / 4))


def _junction(ratio: float, offset: float, count: int) -> tuple[RealArray, RealArray]:
    """The energies of ``4(n - offset)² - ratio·cos φ``, from 0, and ``⟨j|n - offset|k⟩``."""
    from scipy.linalg import eigh_tridiagonal

    reach = count + 10 + math.ceil(math.sqrt(2 * count + 30) * (ratio / 8) ** 0.25)
    charges = np.arange(-reach, reach + 1) - math.remainder(offset, 1)
    energies, vectors = eigh_tridiagonal(4 * charges**2, np.full(2 * reach, -ratio / 2))
    kept = vectors[:, :count]
    if abs(math.remainder(offset, 0.5)) < 1e-9:
        kept = _of_one_parity(kept, charges)
    return energies[:count] - energies[0], kept.T @ (charges[:, None] * kept)


def _of_one_parity(vectors: NDArray[Any], charges: RealArray) -> RealArray:
    """Above the well, even and odd levels have nearly one energy, and rounding mixes them."""
    mirror = np.abs(charges[:, None] + charges) < 0.1
    # Of two such levels, each gives its larger part.
    parts = [vectors + mirror @ vectors, vectors - mirror @ vectors]
    sizes = [np.linalg.norm(part, axis=0) for part in parts]
    return np.asarray(np.where(sizes[0] >= sizes[1], *parts) / np.maximum(*sizes))


def _josephson_ratio(transmon: Transmon) -> float:
    """The largest E_J/E_C that gives the transmon's relative anharmonicity."""
    from scipy.optimize import brentq

    wanted = transmon.anharmonicity / transmon.frequency

    def excess(ratio: float) -> float:
        _, first, second = _junction(ratio, transmon.offset_charge, 3)[0]
        return float(second / first - 2 - wanted)

    if wanted <= -_LEAST_ANHARMONICITY:
        # Deep in the transmon regime the relative anharmonicity is -1/√(8·ratio).
        high = max(1 / (4 * wanted**2), 60)
        while high > 1:
            if excess(0.9 * high) < 0:
                return float(brentq(excess, 0.9 * high, high, xtol=1e-13))
            high *= 0.9
    raise ValueError(
        f"No transmon at offset_charge={transmon.offset_charge:g} has anharmonicity="
        f"{transmon.anharmonicity:g} at frequency={transmon.frequency:g}. Both are in Hz."
    )
