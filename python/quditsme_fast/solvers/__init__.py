"""The solvers. Each converts its arguments, checks them, calls the core and wraps the result."""

from ._closed_forms import composite_state, mean_records, pointer_states, steady_state
from ._filter_records import filter_records, initial_log_likelihoods
from ._jump_errors import warn_if_jumps_are_frequent
from ._master_equation import solve_me
from ._modes import mode_count
from ._problem import Problem, check_experiment, checked_drives, checked_readout, make_problem
from ._qutip import to_qutip
from ._record_scale import warn_if_misscaled
from ._slips import check_duration, warn_of_carrier, warn_of_degrees
from ._smooth_records import smooth_records
from ._spectrum import spectrum
from ._times import increasing_times, sample_count
from ._tones import warn_if_tones_are_averaged
from ._trajectories import solve_sme, solve_sse

__all__ = [
    "composite_state",
    "filter_records",
    "mean_records",
    "pointer_states",
    "smooth_records",
    "solve_me",
    "solve_sme",
    "solve_sse",
    "spectrum",
    "steady_state",
    "to_qutip",
]
