"""The choice of an ensemble's model, and its first members."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from ..design import checked_populations
from ..experiment import Device, Line, each_device, nonlinear
from ..solvers import mode_count
from ._composite import CompositeMembers
from ._shot_members import ShotMembers
from ._step import Members

MODELS = ("auto", "shots", "semiclassical", "composite")
MAX_QUDITS = 32
# A coherence this small is rounding.
_INCOHERENT = 1e-12


def first_members(
    device: Device | Line, state: object, size: int, seed: int, dt: float, model: object
) -> tuple[str, Members]:
    """The model that was asked for or chosen, and the members in equilibrium."""
    model = _checks.choice("model", model, MODELS)
    devices = each_device(device)
    if len(devices) > MAX_QUDITS:
        raise ValueError(f"The line has {len(devices)} devices, but shots take {MAX_QUDITS}.")
    state, populations = checked_populations(state, device)
    is_coherent = any(map(_has_coherence, state if isinstance(state, list) else [state]))
    has_kerr = any(member.kerr for member in devices)
    if model == "auto":
        model = "composite" if is_coherent or has_kerr else "shots"
    if model == "composite" and (isinstance(device, Line) or mode_count(device) > 1):
        what = "a Line" if isinstance(device, Line) else "a purcell_filter"
        raise ValueError(
            f"A superposition, a drive or kerr needs model='composite', which holds one mode and "
            f"cannot honour {what}. model='shots' starts from a diagonal state, and "
            "model='semiclassical' takes kerr for one device."
        )
    if model == "composite":
        assert isinstance(device, Device)
        return model, CompositeMembers(device, state, size, seed, dt)
    if is_coherent:
        raise ValueError(
            f"model={model!r} holds definite levels, but state is a superposition. Use "
            "model='composite', or pass the diagonal matrix of its populations."
        )
    require_honoured(model, device)
    members = ShotMembers(
        device, populations, size, seed, dt, semiclassical=model == "semiclassical"
    )
    return model, members


def require_honoured(model: str, device: Device | Line) -> None:
    """Refuse a device that this model cannot hold."""
    if model == "semiclassical":
        nonlinear(_checks.instance("With model='semiclassical', device", device, Device))
    for member in each_device(device):
        if member.kerr and model == "shots":
            raise ValueError(
                f"model='shots' is exact only for a linear resonator, but kerr={member.kerr:g}. "
                "Make the ensemble with model='semiclassical' or model='composite'."
            )
        if member.n_thermal and model == "semiclassical":
            raise ValueError(
                f"model='semiclassical' cannot honour n_thermal={member.n_thermal:g}. Set it to 0, "
                "or use model='composite'."
            )


def _has_coherence(state: Any) -> bool:
    if state.ndim == 1 or state.shape[1] == 1:
        sizes = np.sort(np.abs(state.ravel()))
        return bool(sizes[-2] > _INCOHERENT * sizes[-1])
    return bool(np.abs(np.triu(state, 1)).max() > _INCOHERENT)
