"""The ensemble's interface: gates, masks, copies, and what it refuses."""

import copy
import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

DEVICE = qs.Device([0, -2 * MHz, -4 * MHz], 3 * MHz, t1=5 * us, resonator_frequency=7e9)
READOUT = qs.Readout(qs.Pulse.square(1 * MHz, 40 * ns), detuning=-1 * MHz, eta=0.25)
QUBIT = qs.Device([0, -3 * MHz], 3 * MHz, resonator_frequency=7.1e9)
LINE = qs.Line([DEVICE, QUBIT])
FILTERED = DEVICE.rebuilt(purcell_filter=qs.PurcellFilter(5 * MHz, 20 * MHz))
SWAP = qs.rotation(3, (0, 1), np.pi)
DRIVE = qs.Drive((0, 1), qs.Pulse.square(1 * MHz, 40 * ns))
MODELS = ("shots", "composite")


def test_a_rotation_is_the_exponential_of_its_drive_and_broadcasts():
    angles, phases = np.array([[0.3], [2.0]]), np.array([0.0, 0.7, -1.1])
    gates = qs.rotation(4, (1, 3), angles, phases)
    assert gates.shape == (2, 3, 4, 4)
    for i, j in np.ndindex(2, 3):
        raising = np.zeros((4, 4), complex)
        raising[3, 1] = np.exp(1j * phases[j])
        expected = expm(-0.5j * angles[i, 0] * (raising + raising.conj().T))
        np.testing.assert_allclose(gates[i, j], expected, atol=1e-14)
    with pytest.warns(qs.AccuracyWarning, match="radians"):
        qs.rotation(2, (0, 1), 180)


@pytest.mark.parametrize(
    ("device", "state", "model"),
    [
        (DEVICE, np.eye(3) / 3, "shots"),
        (DEVICE.rebuilt(n_thermal=0.1), [0, 1j, 0], "shots"),
        (LINE, [2, 0], "shots"),
        (DEVICE, [1, 1, 0], "composite"),
        (DEVICE.rebuilt(kerr=-1e4), 0, "composite"),
    ],
)
def test_the_automatic_model(device, state, model):
    assert qs.Ensemble(device, state, 2).model == model


@pytest.mark.parametrize("model", MODELS)
def test_gates_act_on_the_chosen_members_each_with_its_own(model):
    run = qs.Ensemble(DEVICE, 0, 4, model=model)
    cycle = np.roll(np.eye(3), 1, axis=0)  # takes level j to j + 1
    run.gate(cycle, where=[True, True, False, True])
    run.gate([cycle, SWAP], where=np.array([True, False, False, True]))
    run.mix([[0, 0, 1], [1, 0, 0], [0, 1, 0]], where=[False, False, True, False])
    run.gate(SWAP, where=np.zeros(4, bool))
    levels = run.levels if model == "shots" else run.states.diagonal(0, 1, 2).real.argmax(axis=1)
    assert levels.tolist() == [2, 1, 2, 0]
    np.testing.assert_allclose(run.populations, [0.25, 0.25, 0.5], atol=1e-12)
    np.testing.assert_allclose(run.mean_state, np.diag(run.populations), atol=1e-12)
    assert run.time == 0


def test_mixing_draws_each_members_level():
    chances = np.array([[0.2, 0, 0.8], [0.5, 0.3, 0.2], [0, 0, 1]])
    run = qs.Ensemble(DEVICE, np.diag([0.5, 0.5, 0]), 40_000, 1)
    before = run.levels
    run.mix(chances)
    for level in (0, 1):
        shares = np.bincount(run.levels[before == level], minlength=3) / (before == level).sum()
        assert (np.abs(shares - chances[level]) <= 4 * np.sqrt(chances[level] / 20_000)).all()


def test_a_line_takes_gates_on_one_qudit_or_on_its_joint_levels():
    run = qs.Ensemble(LINE, np.diag([0, 0, 0.5, 0, 0.5, 0]), 50, 1)
    assert sorted(set(map(tuple, run.levels.tolist()))) == [(1, 0), (2, 0)]
    run.gate(np.eye(6)[[0, 1, 3, 2, 4, 5]])  # flips the qubit if the qutrit is in level 1
    assert (run.levels[:, 1] == (run.levels[:, 0] == 1)).all()
    run.gate(qs.rotation(2, (0, 1), np.pi), on=1, where=run.levels[:, 1] == 1)
    assert run.populations[[2, 4]].sum() == pytest.approx(1)
    shots = run.measure([READOUT, READOUT], weights="matched")
    assert (shots.iq.shape, run.photons.shape) == ((50, 2, 2), (50, 2))


@pytest.mark.parametrize("model", MODELS)
def test_only_the_chosen_members_are_read(model, tmp_path):
    run = qs.Ensemble(DEVICE, 0, 5, 1, model=model)
    where = np.array([True, False, True, False, False])
    shots = run.measure(READOUT, where=where, weights="matched", keep="records")
    assert (shots.iq.shape, shots.records.shape) == ((2, 2), (2, 40))
    weights = qs.matched_weights(DEVICE, READOUT)
    expected = shots.records @ weights.conj().T / np.abs(weights).sum(axis=1)
    np.testing.assert_allclose(shots.iq, expected, rtol=1e-8)
    lit = np.abs(qs.pointer_states(DEVICE, READOUT, [40 * ns]).alpha.ravel()[0]) ** 2
    np.testing.assert_allclose(run.photons, lit * where, rtol=1e-3, atol=1e-6)
    shots.save(tmp_path / "shots.nc")
    np.testing.assert_array_equal(qs.load(tmp_path / "shots.nc").iq, shots.iq)
    nobody = run.measure(READOUT, where=np.zeros(5, bool), keep="records")
    assert nobody.iq.shape == (0,)
    assert "Shots: 0" in repr(nobody)
    assert run.time == pytest.approx(80 * ns)


@pytest.mark.parametrize("model", MODELS)
def test_a_device_that_stands_in_moves_the_resonator_for_one_step(model):
    """A ring-down at another frequency turns the field against the free-running tone."""
    device = qs.Device([0, 1 * MHz], 1 * MHz, resonator_frequency=7e9)
    readout = qs.Readout(qs.Pulse.square(2 * MHz, 50 * ns))
    for moved in (device.rebuilt(resonator_frequency=7.003e9), device.rebuilt(chi=[3 * MHz] * 2)):
        run = qs.Ensemble(device, 0, 1, 1, model=model)
        run.measure(readout)
        run.wait(100 * ns, device=moved)
        run.measure(readout)
        rate = np.pi * MHz
        pulse = 2j * np.pi * 2 * MHz * -np.expm1(-rate * 50 * ns) / rate
        field = pulse * (1 + np.exp(-rate * 150 * ns - 2j * np.pi * 3 * MHz * 100 * ns))
        np.testing.assert_allclose(run.photons, abs(field) ** 2, rtol=2e-3)


def everything(run):
    """What the ensemble holds, and what it would do next."""
    held = (run.time, run.mean_state, run.photons, run.copy().measure(READOUT).iq)
    return np.concatenate([np.ravel(part) for part in held])


@pytest.mark.parametrize("model", MODELS)
def test_a_copy_goes_on_alike_and_independently(model):
    run = qs.Ensemble(DEVICE, np.eye(3) / 3, 6, 1, model=model)
    run.measure(READOUT)
    before, twin = everything(run), run.copy()
    twin.gate(SWAP)
    twin.wait(100 * ns)
    np.testing.assert_array_equal(everything(run), before)
    run.gate(SWAP)
    run.wait(100 * ns)
    np.testing.assert_array_equal(everything(run), everything(twin))


def test_a_composite_ensemble_has_deep_copies_and_no_jumps():
    run = qs.Ensemble(DEVICE, [1, 1, 0], 2, 1)
    np.testing.assert_array_equal(everything(copy.deepcopy(run)), everything(run))
    with pytest.raises(qs.NotKeptError, match="no definite levels"):
        run.measure(READOUT, keep="records").levels_at([0])


def test_errors_name_the_wait_and_the_missing_qudit():
    run = qs.Ensemble(LINE, [0, 0], 2, 1)
    with pytest.raises(ValueError, match=r"wait's duration=200 s.*for 200 µs"):
        run.wait(200)
    with pytest.raises(ValueError, match="Pick a qudit with on="):
        run.gate(SWAP)


def test_an_ensemble_of_shots_pickles():
    run = qs.Ensemble(DEVICE, np.eye(3) / 3, 6, 1)
    run.measure(READOUT)
    np.testing.assert_array_equal(everything(pickle.loads(pickle.dumps(run))), everything(run))


BAD_STEPS = [
    (lambda run: run.gate(np.ones((3, 3))), ValueError, "not unitary"),
    (lambda run: run.gate([SWAP, SWAP, 2 * SWAP, SWAP]), ValueError, r"U\[2\] is not unitary"),
    (lambda run: run.gate(SWAP * (1e200 + 1e200j)), ValueError, "not unitary"),
    (lambda run: run.gate(np.eye(2)), ValueError, r"must be \(3, 3\)"),
    (lambda run: run.gate(SWAP * np.nan), ValueError, "finite"),
    (lambda run: run.gate(SWAP, where=[True]), ValueError, "each of 4 members"),
    (lambda run: run.gate(SWAP, where=[0, 1, 1, 0]), TypeError, "True or False"),
    (lambda run: run.gate(SWAP, on=1), ValueError, "on=1"),
    (lambda run: run.mix([[1, 1, 0], [0, 0, 0], [0, 0, 1]]), ValueError, "transpose"),
    (lambda run: run.mix([[2, -1, 0], [0, 1, 0], [0, 0, 1]]), ValueError, "negative"),
    (lambda run: run.wait(-1), ValueError, "negative"),
    (lambda run: run.wait(200), ValueError, "in seconds"),
    (lambda run: run.wait(1 * us, device=QUBIT), ValueError, "same levels"),
    (lambda run: run.measure(READOUT, device=FILTERED), ValueError, "same levels and modes"),
    (lambda run: run.measure([READOUT]), TypeError, "a Readout"),
    (lambda run: run.measure(READOUT, weights=np.ones(7)), ValueError, "40 samples"),
    (lambda run: run.measure(READOUT, weights=np.zeros(40)), ValueError, "zero throughout"),
    (lambda run: run.measure(READOUT, keep="states"), ValueError, "keep="),
    (lambda run: run.measure(qs.Readout(qs.Pulse.square(1e6, 1.5 * ns))), ValueError, "dt"),
]


@pytest.mark.parametrize("model", MODELS)
def test_a_bad_step_is_refused_and_changes_nothing(model):
    run = qs.Ensemble(DEVICE, np.eye(3) / 3, 4, 1, model=model)
    run.measure(READOUT)
    before = everything(run)
    superposing = [
        (lambda run: run.gate(qs.rotation(3, (0, 1), 1.0)), ValueError, "model='composite'"),
        (lambda run: run.wait(40 * ns, drives=DRIVE), ValueError, "model='composite'"),
        (lambda run: run.wait(1 * us, device=DEVICE.rebuilt(kerr=1e4)), ValueError, "kerr"),
        (lambda run: run.states, AttributeError, "levels"),
    ]
    for step, error, words in BAD_STEPS + superposing * (model == "shots"):
        with pytest.raises(error, match=words):
            step(run)
    np.testing.assert_array_equal(everything(run), before)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((DEVICE, [1, 1, 0]), {"model": "shots"}, "superposition"),
        ((FILTERED, [1, 1, 0]), {}, "purcell_filter"),
        ((LINE, [[1, 1, 0], 0]), {}, "a Line"),
        ((DEVICE.rebuilt(kerr=1e4), 0), {"model": "shots"}, "semiclassical"),
        ((DEVICE, 0), {"model": "semiclassical"}, "transmon"),
        ((DEVICE, 0), {"model": "effective"}, "not one of"),
        ((DEVICE, 0), {"size": 2**32}, "memory"),
        ((DEVICE, 0), {"size": 0}, "at least 1"),
    ],
)
def test_an_ensemble_that_no_model_holds_is_refused(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        qs.Ensemble(*arguments, **options)


@pytest.mark.parametrize("model", MODELS)
def test_ctrl_c_leaves_the_ensemble_as_it_was(model, monkeypatch):
    def interrupt(fraction):
        raise KeyboardInterrupt

    device = DEVICE.rebuilt(t1={(1, 0): 30 * ns, (0, 1): 30 * ns})
    run = qs.Ensemble(device, 0, 20_000 if model == "shots" else 16, 1, model=model, progress=True)
    before = everything(run)
    with monkeypatch.context() as patch:
        patch.setattr("tqdm.tqdm.update", lambda _, fraction: interrupt(fraction))
        with pytest.raises(KeyboardInterrupt):
            run.measure(qs.Readout(qs.Pulse.square(1 * MHz, 1000 * us)))
    np.testing.assert_array_equal(everything(run), before)
