"""The qudit's decay through its resonator."""

import dataclasses
import pickle

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us

CIRCUIT = {
    "frequency": 5.5 * GHz,
    "anharmonicity": -250 * MHz,
    "g": 80 * MHz,
    "resonator_frequency": 7 * GHz,
}
FILTER = qs.PurcellFilter(12 * MHz, 60 * MHz, detuning=5 * MHz)
READOUT = qs.Readout(qs.Pulse.square(3 * MHz, 400 * ns), detuning=-0.5 * MHz)


def transmon(kappa=5 * MHz, **fields):
    return qs.Device.from_transmon(**CIRCUIT, kappa=kappa, **fields)


def test_a_bare_resonator_gives_kappa_g_squared_over_delta_squared():
    assert 1 / transmon().purcell_t1 == pytest.approx(2 * np.pi * 5e6 * (80 / 1500) ** 2, rel=1e-5)
    second = 2 * np.pi * 5e6 * 2 * (80 / 1750) ** 2
    assert transmon(purcell=True).transition_rates[2, 1] == pytest.approx(second, rel=1e-5)
    assert qs.Device([0, 1 * MHz], 1 * MHz).purcell_t1 is None


def test_behind_a_filter_it_is_the_damping_of_the_qudit_s_normal_mode():
    device = transmon(kappa=1e3, purcell_filter=FILTER)
    modes = np.diag([-1500e6, -500j, FILTER.detuning - 0.5j * FILTER.kappa])
    modes += np.diag([80e6, FILTER.coupling], 1) + np.diag([80e6, FILTER.coupling], -1)
    qudit = min(np.linalg.eigvals(modes), key=lambda value: value.real)
    assert 1 / device.purcell_t1 == pytest.approx(-4 * np.pi * qudit.imag, rel=0.02)
    assert device.purcell_t1 > 100 * transmon().purcell_t1


def test_every_kind_of_circuit_has_it():
    ladder = np.diag(80 * MHz * np.sqrt([1, 2]), -1)
    general = qs.Device.from_couplings([0, 5.5e9, 10.75e9], ladder + ladder.T, 7e9, 5e6, levels=2)
    assert general.purcell_t1 == pytest.approx(transmon().purcell_t1)
    measured = qs.Device.from_measured(5.5 * GHz, -250 * MHz, -1 * MHz, 7 * GHz, 5 * MHz)
    bare = qs.Device.from_transmon(**vars(measured.origin.transmon), kappa=5 * MHz)
    assert measured.purcell_t1 == pytest.approx(bare.purcell_t1)


def test_it_adds_to_the_qudit_s_own_decay_and_leaves_its_pure_dephasing():
    own, both = (transmon(t1=100 * us, t2=150 * us, purcell=flag) for flag in (False, True))
    total = 1 / (1 / (100 * us) + 1 / own.purcell_t1)
    assert both.t1 == 100 * us
    np.testing.assert_array_equal(both.dephasing_rates, own.dephasing_rates)
    assert qs.solve_me(both, READOUT, 1).populations[-1, 1] == pytest.approx(
        np.exp(-400 * ns / total)
    )


def test_a_t1_that_the_resonator_forbids_warns_unless_silenced():
    limit = transmon().purcell_t1
    with pytest.warns(qs.AccuracyWarning, match="Purcell decay.*11.2 µs"):
        transmon(t1=5.1 * limit)
    with pytest.warns(qs.AccuracyWarning, match="Purcell"):
        transmon(t1=2 * limit).rebuilt(g=160 * MHz)
    transmon(t1=4.9 * limit)
    transmon(t1=50 * limit, purcell=False)
    transmon(t1=50 * limit, kappa=0, purcell_filter=FILTER)


@pytest.mark.parametrize(
    ("key", "values"),
    [("g", [40e6, 90e6]), ("kappa", [1e6, 8e6]), ("purcell_filter.kappa", [30e6, 90e6])],
)
def test_it_follows_a_sweep(key, values):
    def decay(device, readout):
        return {"rate": device.transition_rates[1, 0], "estimate": 1 / device.purcell_t1}

    device = transmon(kappa=0, purcell_filter=FILTER, purcell=True)
    swept = qs.sweep(decay, device, READOUT, {key: values})
    np.testing.assert_allclose(swept.rate, swept.estimate)
    assert swept.rate[1] > 2 * swept.rate[0]


def test_it_goes_through_a_shared_filter():
    device = transmon(kappa=0, purcell=True)
    mode = qs.PurcellFilter(60 * MHz, 600 * MHz)
    line = qs.Line([device], shared_filter=mode)
    lifetime = transmon(kappa=0, purcell_filter=mode).purcell_t1
    assert device.purcell_t1 == np.inf
    left = qs.solve_me(line, [READOUT], 1).populations[-1, 1]
    assert -np.log(left) == pytest.approx(400 * ns / lifetime)


def test_it_survives_files_and_pickles(tmp_path):
    device = transmon(t1=100 * us, purcell=True)
    qs.pointer_states(device, READOUT).save(tmp_path / "states.nc")
    for copy in (
        qs.load(tmp_path / "states.nc").inputs["device"],
        pickle.loads(pickle.dumps(device)),
    ):
        assert copy == device != transmon(t1=100 * us, purcell=False)
        np.testing.assert_array_equal(copy.transition_rates, device.transition_rates)


def test_without_a_circuit_it_is_refused():
    with pytest.raises(ValueError, match="needs a circuit"):
        qs.Device([0, 1 * MHz], 1 * MHz, purcell=True)
    with pytest.raises(ValueError, match="needs a circuit"):
        dataclasses.replace(transmon(purcell=True), chi=[0, 1 * MHz, 2 * MHz])
    with pytest.raises(TypeError, match="purcell"):
        transmon(purcell="yes")
