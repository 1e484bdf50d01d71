import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.cases import every_case, every_model
from support.paper import paper_device, paper_readout

PROBLEM = {"device": paper_device(), "readout": paper_readout(100 * ns), "state": 0}

SHARED = [
    ({"device": paper_readout()}, TypeError, "device must be a Device"),
    ({"readout": qs.Pulse.square(MHz, us)}, TypeError, "readout must be a Readout"),
    ({"readout": paper_readout(3)}, ValueError, r"duration=3 s.*3 \* us"),
    ({"readout": paper_readout(amplitude=1e12)}, ValueError, "amplitude.*photons"),
    ({"state": [1, np.nan, 0]}, ValueError, "state"),
    ({"times": [0, 101 * ns]}, ValueError, r"times\[1\].*outside the run.*100 ns"),
    ({"times": [-ns]}, ValueError, r"times\[0\].*outside the run"),
    ({"times": [0, np.nan]}, ValueError, r"times\[1\]=nan"),
    ({"times": [2 * ns, ns]}, ValueError, "times must increase"),
    ({"times": []}, ValueError, "times"),
    ({"times": 50}, ValueError, "times"),
    ({"drives": [MHz]}, TypeError, "drives"),
    ({"drives": [qs.Drive((0, 3), qs.Pulse.square(MHz, us))]}, ValueError, r"drives.*\(0, 3\)"),
    ({"fock": 1}, ValueError, "fock=1"),
    ({"progress": "yes"}, ValueError, "progress"),
]

OF_TRAJECTORIES = [
    ({"trajectories": 0}, ValueError, "trajectories=0"),
    ({"trajectories": 2.5}, TypeError, "trajectories must be an integer"),
    ({"trajectories": 10**30}, ValueError, "trajectories"),
    ({"trajectories": 10**10, "keep": "records"}, ValueError, r"records.*1[78].*TB of memory"),
    ({"dt": 0}, ValueError, "dt=0"),
    ({"dt": np.nan}, ValueError, "dt=nan"),
    ({"dt": 1}, ValueError, "dt=1"),
    ({"dt": 3 * ns}, ValueError, "dt=3e-09"),
    ({"dt": 1e-18}, ValueError, "dt=1e-18"),
    ({"times": [1.5 * ns]}, ValueError, "times.*not a multiple of dt"),
    ({"seed": -1}, ValueError, "seed=-1"),
    ({"seed": 2**64}, ValueError, "seed"),
    ({"seed": 1.5}, TypeError, "seed"),
    ({"keep": "state"}, ValueError, "keep='state'.*Did you mean 'states'"),
    ({"keep": True}, TypeError, "keep"),
    ({"threads": 0}, ValueError, "threads=0"),
]


@every_case
def test_trajectory_solvers_refuse_by_name(solve):
    for changes, error, message in SHARED + OF_TRAJECTORIES:
        with pytest.raises(error, match=message):
            solve(**(PROBLEM | changes))


@every_model
def test_solve_me_and_filter_records_refuse_by_name(model):
    for changes, error, message in SHARED:
        with pytest.raises(error, match=message):
            qs.solve_me(**(PROBLEM | changes), model=model)
        with pytest.raises(error, match=message):
            qs.filter_records(**(PROBLEM | changes), records=[[0j] * 100], dt=ns, model=model)


def test_a_misspelt_model_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'effective'"):
        qs.solve_me(**PROBLEM, model="Effective")


@pytest.mark.parametrize("solver", [qs.solve_me, qs.solve_sme])
@pytest.mark.parametrize("model", ["effective", "paper"])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"device": paper_device(kerr=-1e5)}, "kerr"),
        ({"device": paper_device(n_thermal=0.1)}, "n_thermal"),
        ({"drives": [qs.Drive((0, 1), qs.Pulse.square(MHz, us))]}, "drives"),
        ({"fock": 10}, "fock"),
    ],
)
def test_a_model_refuses_what_it_cannot_honour(solver, model, changes, cause):
    with pytest.raises(ValueError, match=f"cannot honour {cause}.*composite"):
        solver(**(PROBLEM | changes), model=model)
