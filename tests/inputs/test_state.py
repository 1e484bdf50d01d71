import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose

import quditsme_fast as qs
from support.paper import RHO0, paper_device, paper_readout

KET = np.array([1, 2j, -2])
PROJECTOR = np.outer(KET, KET.conj()) / 9


def initial(state):
    return qs.solve_me(paper_device(), paper_readout(), state, times=[0]).states[0]


@pytest.mark.parametrize(
    ("state", "matrix"),
    [
        (1, np.diag([0, 1, 0])),
        (np.int32(2), np.diag([0, 0, 1])),
        (KET.tolist(), PROJECTOR),
        (1e-200 * KET, PROJECTOR),
        (1e200 * KET[:, None], PROJECTOR),
        (qutip.Qobj(KET), PROJECTOR),
        (qutip.Qobj(PROJECTOR), PROJECTOR),
        (np.asfortranarray(PROJECTOR), PROJECTOR),
        (RHO0.tolist(), RHO0),
    ],
)
def test_every_form_of_a_state(state, matrix):
    assert_allclose(initial(state), matrix, atol=1e-14)


def test_a_matrix_in_single_precision_is_accepted_and_made_positive():
    state = initial(PROJECTOR.astype(np.complex64))
    assert_allclose(state, PROJECTOR, atol=1e-6)
    assert np.linalg.eigvalsh(state).min() > -1e-14


@pytest.mark.parametrize("size", [2, 1e10, 1e99, 1e154, 1e308])
def test_a_coherence_of_any_size_above_one_is_refused(size):
    random = np.random.default_rng(0)
    factor = random.normal(size=(32, 32)) + 1j * random.normal(size=(32, 32))
    state = factor @ factor.conj().T / np.vdot(factor, factor).real
    state[0, -1] = state[-1, 0] = size
    device, readout = qs.Device(np.arange(32) * 1e5, 3e6), qs.Readout(qs.Pulse.square(1e6, 1e-8))
    with pytest.raises(ValueError, match=r"state has the (negative eigenvalue -|entry \()\d"):
        qs.solve_me(device, readout, state)


def test_a_level_that_a_matrix_leaves_empty_stays_exactly_empty():
    ket = np.array([0.6, 0, 0.8j])
    state = initial(np.outer(ket, ket.conj()) * (1 + 1e-7))
    assert not state[1].any()
    assert abs(state.trace() - 1) < 1e-15


@pytest.mark.parametrize(
    ("state", "error", "message"),
    [
        (3, ValueError, "state=3"),
        (-1, ValueError, "state=-1"),
        (1.0, TypeError, "state must be a level's index"),
        (True, TypeError, "state"),
        ("ground", TypeError, "state"),
        (None, TypeError, "state"),
        ([1, 1], ValueError, "state.*3 levels"),
        ([0, 0, 0], ValueError, "state.*zeros"),
        ([1, np.nan, 0], ValueError, r"state\[1\]=nan"),
        (np.eye(3), ValueError, "state has trace 3"),
        (np.triu(RHO0), ValueError, "state is not Hermitian"),
        (np.diag([1.2, -0.2, 0]), ValueError, "state has the negative eigenvalue -0.2"),
        (qutip.basis([3, 5], [0, 0]), ValueError, "state.*3 levels"),
    ],
)
def test_what_is_not_a_state_is_refused(state, error, message):
    with pytest.raises(error, match=message):
        initial(state)
