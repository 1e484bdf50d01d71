"""A qudit and its readout resonator."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import MAX_FREQUENCY
from .._errors import warn_accuracy
from .._format import si
from .._frozen import Frozen
from .._typing import RealArray
from ..circuits import (
    METHODS,
    Transmon,
    checked_circuit,
    device_fields,
    second_order,
    transmon_shifts,
)
from . import _keys, _lab_units, _lifetimes, _purcell_decay
from ._lab_units import Port
from ._lifetimes import Lifetimes
from ._nonlinear import amplitude_holding, field_model
from ._origin import DERIVED, Origin
from ._pulse import Pulse
from ._purcell_filter import PurcellFilter, checked_linewidths
from ._readout import Readout

MAX_LEVELS = 32

# An origin, and the derived fields that it gave. None stands for those that are being given.
_Memory = tuple[Origin, tuple[object, ...] | None]


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Device(Frozen):
    """A qudit, dispersively coupled to a resonator. Frequencies are in Hz, times in seconds.

    Args:
        chi: The resonator's shift for each level. Its length is the number of levels, 2 to 32.
        kappa: The resonator's full linewidth. Behind a filter, it is its own loss, and may be 0.
        t1: ``{(from, to): time}``, or one time T for the ladder j → j-1 at the rate j/T.
        t2: ``{(j, k): time}`` for every pair; or for one pair, or one time for (0, 1), and pure
            dephasing then scales as (j - k)². A set that no noise can give is replaced by the
            nearest that some can, with a warning.
        tphi: Like ``t2``, for pure dephasing alone. Give one of the two.
        n_thermal: The mean number of thermal photons in the resonator.
        kerr: The resonator's self-Kerr shift for each photon.
        kappa_ext: The part of ``kappa`` that is coupling to the line. ``None`` means all of it.
        resonator_frequency: What ``chi`` and a readout's detuning are measured from.
        lamb_shifts: The shift of each level by the resonator's vacuum.
        n_crit: The critical photon number. Solvers warn above half of it.
        purcell_filter: A filter between the resonator and the line.
        purcell: For a device made from a circuit. ``True`` adds the decay through the resonator to
            ``t1``, and ``t1`` and ``t2`` are then the qudit's own. ``None`` warns of a ``t1`` more
            than five times ``purcell_t1``, and ``False`` says nothing.
    """

    chi: RealArray
    kappa: float
    t1: Lifetimes
    t2: Lifetimes
    tphi: Lifetimes
    n_thermal: float
    kerr: float
    kappa_ext: float | None
    resonator_frequency: float | None
    lamb_shifts: RealArray | None
    n_crit: float | None
    purcell_filter: PurcellFilter | None = None
    purcell: bool | None = None
    # Not a field, so equality ignores it, but dataclasses.replace hands it on.
    _memory: dataclasses.InitVar[_Memory | None] = None

    _later_fields = ("purcell_filter", "purcell")

    def __init__(
        self,
        chi: ArrayLike,
        kappa: float,
        *,
        t1: Lifetimes = None,
        t2: Lifetimes = None,
        tphi: Lifetimes = None,
        n_thermal: float = 0.0,
        kerr: float = 0.0,
        kappa_ext: float | None = None,
        resonator_frequency: float | None = None,
        lamb_shifts: ArrayLike | None = None,
        n_crit: float | None = None,
        purcell_filter: PurcellFilter | None = None,
        purcell: bool | None = None,
        _memory: _Memory | None = None,
    ) -> None:
        shifts = _checks.real_array("chi", chi, limit=MAX_FREQUENCY)
        levels = shifts.size
        if shifts.ndim != 1 or not 2 <= levels <= MAX_LEVELS:
            raise ValueError(
                f"chi has shape {shifts.shape}, but must list one shift for each of 2 to "
                f"{MAX_LEVELS} levels, such as [0, 0.6e6]."
            )
        # A device with a resonator_frequency may yet go behind a line's shared filter.
        may_be_lossless = purcell_filter is not None or resonator_frequency is not None
        if not (may_be_lossless and kappa_ext is None and _checks.real("kappa", kappa) == 0):
            if purcell_filter is not None and kappa_ext is not None:
                raise ValueError("Only the purcell_filter touches the line. Give it the kappa_ext.")
            kappa, kappa_ext = checked_linewidths(kappa, kappa_ext)
        if purcell_filter is not None:
            purcell_filter = _checked_own_filter(purcell_filter)
        if not isinstance(purcell, bool | np.bool_ | None):
            raise _checks.wrong_type("purcell", purcell, "True, False or None")
        if t2 is not None and tphi is not None:
            raise ValueError("t2 and tphi both describe the dephasing. Give only one of them.")
        if resonator_frequency is not None:
            resonator_frequency = _checks.positive("resonator_frequency", resonator_frequency)
        if lamb_shifts is not None:
            lamb_shifts = _checks.real_array("lamb_shifts", lamb_shifts, ndim=1)
            if len(lamb_shifts) != levels:
                raise ValueError(
                    f"lamb_shifts has {len(lamb_shifts)} entries, but chi has {levels} levels."
                )
        if n_crit is not None and not (isinstance(n_crit, float) and n_crit == math.inf):
            n_crit = _checks.non_negative("n_crit", n_crit)
        self._set(
            chi=shifts,
            kappa=float(kappa),
            t1=_lifetimes.checked_lifetimes("t1", t1, levels),
            t2=_lifetimes.checked_lifetimes("t2", t2, levels),
            tphi=_lifetimes.checked_lifetimes("tphi", tphi, levels),
            n_thermal=_checks.non_negative("n_thermal", n_thermal, limit=1e6),
            kerr=_checks.real("kerr", kerr, limit=MAX_FREQUENCY),
            kappa_ext=kappa_ext,
            resonator_frequency=resonator_frequency,
            lamb_shifts=lamb_shifts,
            n_crit=n_crit,
            purcell_filter=purcell_filter,
            purcell=purcell if purcell is None else bool(purcell),
        )
        transitions = _lifetimes.transition_rates(self.t1, levels)
        name, times = ("tphi", self.tphi) if t2 is None else ("t2", self.t2)
        self._set(
            _transition_rates=transitions,
            _dephasing_rates=_lifetimes.dephasing_rates(name, times, transitions),
        )
        if _memory is not None and _memory[1] in (None, self._key(DERIVED)):
            self._remember(_memory[0])
        elif purcell:
            raise ValueError(
                "purcell=True needs a circuit. Make the device with from_transmon, from_measured "
                "or from_couplings, and replace none of its shifts. Or pass purcell=False, and "
                "include that decay in t1."
            )

    def _remember(self, origin: Origin) -> None:
        self._set(_memory=(origin, self._key(DERIVED)))
        own = self.transition_rates
        if self.purcell:
            self._set(_transition_rates=own + _purcell_decay.purcell_rates(self, origin))
        elif self.purcell is None and self.t1 is not None:
            _purcell_decay.warn_if_forbidden(own, _purcell_decay.purcell_rates(self, origin))

    @classmethod
    def _made_from(cls, origin: Origin, fields: Mapping[str, Any], **rest: Any) -> Device:
        return cls(**fields, **rest, _memory=(origin, None))

    @classmethod
    def from_couplings(
        cls,
        energies: ArrayLike,
        couplings: ArrayLike,
        resonator_frequency: float,
        kappa: float,
        *,
        levels: int,
        **rest: Any,
    ) -> Device:
        """Any qudit, to second order in its couplings.

        The device has ``chi[0] == 0``, the ground state's resonance as its ``resonator_frequency``,
        and ``lamb_shifts`` and ``n_crit``. A near resonance warns.

        Args:
            energies: Of the bare levels, in Hz. Include some above those that are kept.
            couplings: ``[j, k]`` in Hz multiplies ``|k⟩⟨j| a† + h.c.`` A symmetric matrix includes
                the counter-rotating terms; one that is zero above its diagonal leaves them out.
            resonator_frequency: Of the resonator alone.
            kappa: The resonator's full linewidth.
            levels: How many to keep, from the first.
            **rest: Other arguments of ``Device``.
        """
        circuit = checked_circuit(energies, couplings, resonator_frequency)
        given = len(circuit.energies)
        levels = _checks.integer("levels", levels, least=2, most=min(given, MAX_LEVELS))
        if levels == given:
            warn_accuracy(
                f"energies has no level above the {levels} that are kept, so the shift of level "
                f"{levels - 1} lacks its coupling upwards. If the qudit has more, include them."
            )
        shifts = second_order(circuit, levels)
        arguments = {
            "energies": circuit.energies,
            "couplings": circuit.couplings,
            "resonator_frequency": circuit.resonator,
            "levels": levels,
        }
        origin = Origin("from_couplings", arguments)
        return cls._made_from(origin, device_fields(circuit, shifts, kappa), **rest)

    @classmethod
    def from_transmon(
        cls,
        frequency: float,
        anharmonicity: float,
        g: float,
        resonator_frequency: float,
        kappa: float,
        *,
        levels: int = 3,
        method: str = "exact",
        offset_charge: float = 0.0,
        **rest: Any,
    ) -> Device:
        """A transmon, from bare values in Hz. The device is filled in as by ``from_couplings``.

        Args:
            frequency: Of the 0-1 transition.
            anharmonicity: The 1-2 transition's frequency less that. It is negative.
            g: The coupling of the 0-1 transition to the resonator.
            resonator_frequency: Of the resonator alone.
            kappa: The resonator's full linewidth.
            levels: How many to keep.
            method: ``"exact"`` diagonalises the cosine transmon and the resonator together, with
                charge coupling and no rotating-wave approximation. ``"second_order"`` sums over the
                rotating-wave ladder, and ``"linear"`` gives level j that sum's first shift j times.
            offset_charge: In Cooper pairs. Only ``"exact"`` depends on it.
            **rest: Other arguments of ``Device``.
        """
        bare = Transmon(
            frequency, anharmonicity, g, resonator_frequency, offset_charge=offset_charge
        )
        model = _checked_model(levels, method)
        origin = Origin("from_transmon", {**vars(bare), **model})
        return cls._made_from(origin, device_fields(*transmon_shifts(bare, **model), kappa), **rest)

    @classmethod
    def from_measured(
        cls,
        frequency: float,
        anharmonicity: float,
        chi: float,
        resonator_frequency: float,
        kappa: float,
        *,
        levels: int = 3,
        method: str = "exact",
        offset_charge: float = 0.0,
        **rest: Any,
    ) -> Device:
        """A transmon, from the dressed frequencies and the first shift that a lab measures.

        ``Transmon.from_measured`` describes the first four arguments, and gives ``g``. The others
        are those of ``from_transmon``, which gives the higher shifts.
        """
        model = _checked_model(levels, method)
        measured = {
            "frequency": frequency,
            "anharmonicity": anharmonicity,
            "chi": chi,
            "resonator_frequency": resonator_frequency,
            "offset_charge": offset_charge,
        }
        arguments = {name: _checks.real(name, value) for name, value in measured.items()}
        origin = Origin("from_measured", {**arguments, **model})
        assert origin.transmon is not None
        shifts = transmon_shifts(origin.transmon, **model)
        return cls._made_from(origin, device_fields(*shifts, kappa), **rest)

    @property
    def origin(self) -> Origin | None:
        """The circuit or the measured values that made the device, if any did.

        It has ``constructor``, ``arguments`` and the bare ``transmon``. Replacing ``chi``,
        ``resonator_frequency``, ``lamb_shifts`` or ``n_crit`` drops it. Equality ignores it.
        """
        memory: _Memory | None = self.__dict__.get("_memory")
        return None if memory is None else memory[0]

    def rebuilt(self, **changes: Any) -> Device:
        """The device that its constructor gives with these arguments changed.

        A key is one of ``origin.arguments``, or else a field, or one of the filter's such as
        ``"purcell_filter.kappa"``. A list of ``chi`` is always the field, and leaves no circuit to
        change.
        """
        changes = _keys.with_parts_changed(self, changes)
        origin = self.origin if np.isscalar(changes.get("chi", 0)) else None
        fields = [field.name for field in dataclasses.fields(self)]
        keys = [*(origin.arguments if origin else ()), *fields]
        if unknown := [name for name in changes if name not in keys]:
            if origin is not self.origin and self.origin and unknown[0] in self.origin.arguments:
                raise ValueError(
                    f"A list of chi replaces the shifts that {unknown[0]} would give. Change only "
                    "one of the two."
                )
            raise ValueError(
                f"{unknown[0]!r} is not one of this device's parameters: "
                f"{', '.join(dict.fromkeys(keys))}.{_checks.suggestion(unknown[0], keys)}"
            )
        if origin is None or changes.keys().isdisjoint(origin.arguments):
            return dataclasses.replace(self, **changes)
        given = {name: getattr(self, name) for name in fields if name not in DERIVED}
        given |= origin.arguments
        replaced = {name: changes.pop(name) for name in list(changes) if name not in given}
        device: Device = getattr(self, origin.constructor)(**given | changes)
        return dataclasses.replace(device, **replaced) if replaced else device

    @property
    def levels(self) -> int:
        """The number of levels."""
        return len(self.chi)

    @property
    def transition_rates(self) -> RealArray:
        """The rates ``[from, to]`` in 1/s that ``t1`` and ``purcell=True`` give."""
        return np.asarray(self.__dict__["_transition_rates"])

    @property
    def purcell_t1(self) -> float | None:
        """An estimate of level 1's lifetime, if it decayed only through the resonator.

        It is ``None`` unless the device was made from a circuit.
        """
        if self.origin is None:
            return None
        rate = float(_purcell_decay.purcell_rates(self, self.origin)[1].sum())
        return 1 / rate if rate else math.inf

    @property
    def linewidth(self) -> float:
        """That of the field which rings for longest. Without a filter it is ``kappa``."""
        if self.purcell_filter is None:
            return self.port.kappa
        return _core.slowest_linewidth(self, Readout(Pulse.square(0, 1)))

    @property
    def dephasing_rates(self) -> RealArray:
        """The pure dephasing ``[j, k]`` of each coherence in 1/s."""
        return np.asarray(self.__dict__["_dephasing_rates"])

    def amplitude_for(self, photons: float, detuning: float, *, model: str = "auto") -> float:
        """The amplitude at which the fullest steady pointer state holds this many photons.

        ``model`` is as in ``steady_state``.
        """
        photons = _checks.non_negative("photons", photons)
        detuning = _checks.real("detuning", detuning, limit=MAX_FREQUENCY)
        return amplitude_holding(self, field_model(self, model), photons, detuning)

    @property
    def port(self) -> Port:
        """The ``kappa`` and ``kappa_ext`` of what touches the line: the filter, if there is one."""
        mode = self.purcell_filter or self
        if not mode.kappa:
            raise ValueError(
                "kappa=0 leaves the resonator unseen. Give it a linewidth or a purcell_filter, or "
                "use it in a Line with a shared_filter, whose alone(index) gives it that filter."
            )
        is_driven = self.purcell_filter is None or self.purcell_filter.drive == "line"
        return Port(mode.kappa, mode.kappa_ext or mode.kappa, is_driven)

    def amplitude_for_power(
        self, dbm: float, geometry: str, *, kappa_in: float | None = None
    ) -> float:
        """The pulse's amplitude in Hz for a tone of this power at the chip.

        Args:
            dbm: The power after all the attenuation of the input line.
            geometry: That of the readout.
            kappa_in: The input port's coupling in Hz. Transmission needs it, and so does a filter
                with ``drive="resonator"``.
        """
        if self.resonator_frequency is None:
            raise ValueError("A power needs the photons' energy: give a resonator_frequency.")
        return _lab_units.amplitude_at(dbm, self.port, self.resonator_frequency, geometry, kappa_in)

    def power_for(
        self, amplitude: complex, geometry: str, *, kappa_in: float | None = None
    ) -> float:
        """The power at the chip in dBm, as the inverse of ``amplitude_for_power``."""
        size = abs(_checks.complex_number("amplitude", amplitude, limit=MAX_FREQUENCY))
        at_0_dbm = self.amplitude_for_power(0, geometry, kappa_in=kappa_in)
        return 20 * math.log10(size / at_0_dbm) if size else -math.inf

    def eta_for(self, added_photons: float, geometry: str) -> float:
        """A readout's ``eta``, from the noise that the whole chain adds.

        ``added_photons`` is referred to the chip's output. It is at least ½ in heterodyne
        detection, and can be less only in homodyne.
        """
        return _lab_units.efficiency([self.port], added_photons, geometry)

    def __repr__(self) -> str:
        parts = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            unit = "s" if field.name in ("t1", "t2", "tphi") else "Hz"
            if isinstance(value, np.ndarray):
                text = "[" + ", ".join(si(entry, unit) for entry in value) + "]"
            elif isinstance(value, Mapping):
                text = "{" + ", ".join(f"{k}: {si(v, unit)}" for k, v in value.items()) + "}"
            elif isinstance(value, PurcellFilter | bool):
                text = repr(value)
            elif not value and field.name != "kappa":
                continue
            else:
                text = f"{value:.4g}" if field.name.startswith("n_") else si(value, unit, 7)
            parts.append(f"{field.name}={text}")
        return f"Device({', '.join(parts)})"


def _checked_model(levels: object, method: object) -> dict[str, Any]:
    return {
        "levels": _checks.integer("levels", levels, least=2, most=MAX_LEVELS),
        "method": _checks.choice("method", method, METHODS),
    }


def _checked_own_filter(value: object) -> PurcellFilter:
    own = _checks.instance("purcell_filter", value, PurcellFilter)
    if isinstance(own.coupling, tuple):
        raise ValueError("purcell_filter needs one coupling. A list is for a line's shared_filter.")
    return own


def require_linear(device: Device, what: str) -> None:
    """Refuse a Kerr resonator on behalf of a closed form that assumes a linear one."""
    if device.kerr:
        raise ValueError(
            f"{what} assumes a linear resonator, but kerr={device.kerr:g}. Use solve_me or "
            "solve_sme with model='composite', or dataclasses.replace(device, kerr=0)."
        )
