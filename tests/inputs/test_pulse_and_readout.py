import copy
import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quditsme_fast as qs
from quditsme_fast.units import GHz, Hz, MHz, kHz, ms, ns, s, us
from support.paper import paper_device, paper_readout

PULSE = qs.Pulse.steps([(2 * MHz, 100 * ns), (1j * MHz, 50 * ns)])
INPUTS = [paper_device(), PULSE, paper_readout(), qs.Drive((0, 1), PULSE, detuning=MHz)]
every_input = pytest.mark.parametrize("value", INPUTS, ids=lambda value: type(value).__name__)


def test_units_are_plain_si_floats():
    assert [(type(u), u) for u in (Hz, kHz, MHz, GHz, s, ms, us, ns)] == [
        (float, u) for u in (1, 1e3, 1e6, 1e9, 1, 1e-3, 1e-6, 1e-9)
    ]


def test_a_pulse_is_its_steps_and_zero_outside():
    assert PULSE.duration == pytest.approx(150 * ns, rel=1e-15, abs=0)
    assert_allclose(PULSE(np.array([-1, 0, 99, 101, 151]) * ns), [0, 2e6, 2e6, 1e6j, 0])


def test_samples_are_steps():
    assert qs.Pulse.from_samples([1, 2j], ns) == qs.Pulse.steps([(1, ns), (2j, ns)])


def test_a_function_is_sampled_once_at_midpoints():
    asked = []
    pulse = qs.Pulse.from_function(lambda t: asked.append(t) or 1j * t, 25 * ns, 10 * ns)
    assert_allclose(asked, np.array([5, 15, 22.5]) * ns)
    assert_allclose(pulse.amplitudes, 1j * np.array(asked))
    assert_allclose(pulse.durations, np.array([10, 10, 5]) * ns)


@pytest.mark.parametrize("rise", [0, 20 * ns, 50 * ns])
def test_a_flat_top_has_its_edges_within_its_duration(rise):
    pulse = qs.Pulse.flat_top(MHz, 100 * ns, rise)
    assert_allclose(pulse.duration, 100 * ns)
    assert_allclose(pulse.amplitudes @ pulse.durations, MHz * (100 * ns - rise))
    if rise:
        assert_allclose(pulse([rise / 3, 100 * ns - rise / 3]), MHz / 4, rtol=0.02)


@every_input
def test_inputs_pickle_copy_and_replace_to_equal_values(value):
    twins = [pickle.loads(pickle.dumps(value)), copy.deepcopy(value), dataclasses.replace(value)]
    assert all(twin == value and hash(twin) == hash(value) for twin in twins)


@every_input
def test_inputs_are_frozen(value):
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(value, dataclasses.fields(value)[0].name, 1)


def test_inputs_keep_their_own_read_only_copies():
    chi, t1 = np.array([0, MHz]), {(1, 0): us}
    device = pickle.loads(pickle.dumps(qs.Device(chi, MHz, t1=t1)))
    chi[1], t1[1, 0] = 0, 1
    assert (device.chi[1], device.t1[1, 0]) == (MHz, us)
    with pytest.raises(ValueError, match="read-only"):
        device.chi[0] = 1
    with pytest.raises(TypeError, match="read-only"):
        device.t1[1, 0] = -1


def test_replace_validates_again():
    with pytest.raises(ValueError, match="eta"):
        dataclasses.replace(paper_readout(detection="homodyne", eta=0.9), detection="heterodyne")


def test_inputs_print_in_the_units_that_people_use():
    assert "kappa=2.7 MHz, t1={(1, 0): 35 µs" in repr(paper_device())
    assert "Pulse(2 MHz for 3 µs), detuning=600 kHz, eta=0.04" in repr(paper_readout())
    assert repr(qs.Pulse.from_samples(np.ones(3000), ns)) == "Pulse(3,000 steps, peak 1 Hz, 3 µs)"


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: qs.Pulse.square(np.nan, us), ValueError, "amplitude=nan"),
        (lambda: qs.Pulse.square(MHz, 0), ValueError, "duration=0"),
        (lambda: qs.Pulse.square(MHz, np.inf), ValueError, "duration=inf"),
        (lambda: qs.Pulse.steps([]), ValueError, "steps"),
        (lambda: qs.Pulse.steps([(MHz, us), (0, -us)]), ValueError, "duration of step 1"),
        (lambda: qs.Pulse.steps([MHz, us]), TypeError, r"steps.*\(amplitude, duration\)"),
        (lambda: qs.Pulse.from_samples([[1, 2], [3, 4]], ns), ValueError, "amplitudes"),
        (lambda: qs.Pulse.from_function(lambda t: np.nan, us, ns), ValueError, r"f\(t\)"),
        (lambda: qs.Pulse.from_function(np.sin, 3, ns), ValueError, "duration=3.*seconds"),
        (lambda: qs.Pulse.flat_top(MHz, us, 0.6 * us), ValueError, "rise"),
        (lambda: qs.Readout(2 * MHz), TypeError, "pulse must be a Pulse"),
        (lambda: qs.Readout(PULSE, eta=0.8), ValueError, r"eta=0\.8 is above 0\.5.*eta=0\.4"),
        (lambda: qs.Readout(PULSE, eta=40, detection="homodyne"), ValueError, "eta=40.*percent"),
        (lambda: qs.Readout(PULSE, eta=-0.1), ValueError, "eta"),
        (lambda: qs.Readout(PULSE, phase=np.nan), ValueError, "phase=nan"),
        (lambda: qs.Readout(PULSE, detuning=1j), TypeError, "detuning"),
        (lambda: qs.Readout(PULSE, detection="homodine"), ValueError, "mean 'homodyne'"),
        (lambda: qs.Readout(PULSE, geometry="hanger"), ValueError, "geometry.*'notch'"),
        (lambda: qs.Drive((1, 0), PULSE), ValueError, "transition.*lower level first"),
    ],
)
def test_bad_arguments_are_refused_by_name(make, error, message):
    with pytest.raises(error, match=message):
        make()
