"""The solvers. Each converts its arguments, checks them, calls the core and wraps the result."""

from ._closed_forms import composite_state, mean_records, pointer_states, steady_state
from ._filter_records import filter_records
from ._master_equation import solve_me
from ._qutip import to_qutip
from ._trajectories import solve_sme, solve_sse

__all__ = [
    "composite_state",
    "filter_records",
    "mean_records",
    "pointer_states",
    "solve_me",
    "solve_sme",
    "solve_sse",
    "steady_state",
    "to_qutip",
]
