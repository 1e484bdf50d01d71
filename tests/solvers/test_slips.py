"""Values in the wrong unit warn, and unusual values in the right one do not."""

import math

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ms, ns, us


def setup(amplitude=2 * MHz, duration=200 * ns, **changes):
    of_readout = {key: changes.pop(key) for key in ("detuning", "phase") if key in changes}
    device = qs.Device(**{"chi": [0, MHz], "kappa": 2 * MHz} | changes)
    return device, qs.Readout(qs.Pulse.square(amplitude, duration), **of_readout)


CALLS = {
    "solve_me": lambda *setup: qs.solve_me(*setup, 0),
    "solve_sme": lambda *setup: qs.solve_sme(*setup, 0, trajectories=1),
    "pointer_states": qs.pointer_states,
    "assess": lambda *setup: qs.assess(*setup, shots=10),
    "Filter": lambda *setup: qs.Filter(*setup, 0, dt=ns),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("slip", "message", "advised"),
    [
        ({"t1": 30}, r"t1 .* write 30 \* us", {"t1": 30 * us}),
        ({"t1": {(1, 0): 1000}}, "math.inf", {"t1": {(1, 0): math.inf}}),
        ({"t2": 12.5}, "t2 has a lifetime", {"t2": 12.5 * us}),
        ({"tphi": 0.5}, "tphi has a lifetime", {"tphi": 0.5 * us}),
        ({"phase": 90}, r"np.radians\(90\).* 2.035406 is", {"phase": 2.035406}),
        ({"phase": -22.5}, "radians", {"phase": np.radians(-22.5)}),
        ({"detuning": 6.78 * GHz}, "subtract", {"detuning": 0}),
        ({"chi": [7 * GHz, 7.001 * GHz]}, "subtract", {"chi": [0, MHz]}),
        ({"detuning": -0.6}, r"-0.6 \* MHz", {"detuning": -0.6 * MHz}),
        ({"chi": [0, -1.5]}, "chi is -1.5 Hz", {"chi": [0, -1.5 * MHz]}),
        ({"kappa": 2.7}, "kappa is 2.7 Hz", {"kappa": 2.7 * MHz}),
        ({"kappa": 2 * np.pi * 2.7 * MHz}, "2π times 2.7 MHz", {"kappa": 2.7 * MHz}),
        ({"kappa_ext": 1.5}, "kappa_ext is", {"kappa_ext": 1.5 * MHz}),
        ({"amplitude": 2}, "amplitude is 2 Hz", {"amplitude": 2 * MHz}),
        ({"resonator_frequency": 7.1}, r"7.1 \* GHz", {"resonator_frequency": 7.1 * GHz}),
    ],
)
def test_a_slip_warns_once_and_its_advice_ends_the_warning(call, slip, message, advised):
    with pytest.warns(qs.AccuracyWarning, match=message) as caught:
        CALLS[call](*setup(**slip))
    assert [warning.filename for warning in caught] == [__file__]
    CALLS[call](*setup(**advised))


@pytest.mark.parametrize(
    ("amplitude", "duration", "detuning", "message"),
    [(5, 50 * ns, 0, "amplitude is 5 Hz"), (MHz, 50, 0, "lasts 50 s"), (0, ns, 5 * GHz, "own")],
)
def test_a_slip_in_a_drive_warns(amplitude, duration, detuning, message):
    drive = qs.Drive((0, 1), qs.Pulse.square(amplitude, duration), detuning=detuning)
    with pytest.warns(qs.AccuracyWarning, match=message):
        qs.solve_me(*setup(duration=2 * ns), 0, drives=[drive])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "unusual",
    [
        {"chi": [0, 0.3], "kappa": 1, "amplitude": 0.5, "duration": 10, "t1": 30, "detuning": 0.1},
        {"chi": [0, 50], "kappa": 30, "amplitude": 20, "duration": 0.1},
        {"chi": [7 * GHz, 7.001 * GHz], "detuning": 7 * GHz},
        {"phase": 2 * np.pi * 113 * MHz * 97 * ns},
        {"phase": 6.3},
        {"t1": 30 * ms},
        {"t1": 1e9},
        {"amplitude": 1},
        {"detuning": 2.3e-10},
        {"detuning": 500 * MHz},
    ],
)
def test_real_work_does_not_warn(unusual):
    assert np.isfinite(qs.solve_me(*setup(**unusual), 1).states).all()


@pytest.mark.parametrize("duration", [40 * ms, 1.0])
def test_a_long_record_of_quantum_jumps_has_the_right_dwell(duration):
    t1 = {(1, 0): 50 * us, (0, 1): 150 * us}
    device, readout = setup(20 * MHz, duration, chi=[0, -5 * MHz], kappa=5 * MHz, t1=t1)
    record = qs.sample_shots(device, readout, 0, shots=1, dt=us, keep="records", seed=1).records[0]
    means = qs.mean_records(device, readout, dt=us)[:, -1]
    excited = np.mean(np.abs(record - means[1]) < np.abs(record - means[0]))
    # A telegraph signal's mean has the variance 2p(1 - p) / (duration × the sum of its rates).
    error = math.sqrt(2 * 0.25 * 0.75 / (duration * sum(1 / time for time in t1.values())))
    assert abs(excited - 0.25) < 4 * error


def test_a_run_of_seconds_is_refused_until_its_times_are_given():
    device, readout = setup(duration=3, t1=30 * us)
    with pytest.raises(ValueError, match=r"3 \* us.*pass times"):
        qs.solve_me(device, readout, 1)
    with pytest.warns(qs.AccuracyWarning, match=r"3 \* us"):
        states = qs.solve_me(device, readout, 1, times=[30 * us, 3]).states
    np.testing.assert_allclose(states[:, 1, 1], [math.exp(-1), 0], atol=1e-12)
    with pytest.warns(qs.AccuracyWarning, match=r"3 \* us"):
        qs.mean_records(device, readout, dt=0.001)


TRANSMON = {"frequency": 5 * GHz, "anharmonicity": -200 * MHz, "method": "second_order"}
QUDIT = {"energies": np.array([0, 5, 9.8]) * GHz, "couplings": np.diag([80, 113], -1) * MHz}


@pytest.mark.parametrize(
    ("make", "arguments", "name", "unit"),
    [
        (qs.Device.from_transmon, TRANSMON | {"g": 120 * MHz}, "g", MHz),
        (qs.Device.from_transmon, TRANSMON | {"g": 80 * MHz}, "g", GHz),
        (qs.Device.from_transmon, TRANSMON | {"g": 80 * MHz}, "anharmonicity", MHz),
        (qs.Device.from_measured, TRANSMON | {"chi": -0.71234 * MHz}, "chi", MHz),
        (qs.Device.from_couplings, QUDIT, "energies", GHz),
        (qs.Device.from_couplings, QUDIT, "couplings", MHz),
    ],
)
def test_a_slip_in_the_circuit_warns_by_its_own_name(make, arguments, name, unit):
    shared, readout = {"resonator_frequency": 7 * GHz, "kappa": 2 * MHz, "levels": 2}, setup()[1]
    slipped = make(**arguments | {name: arguments[name] / unit}, **shared)
    with pytest.warns(qs.AccuracyWarning, match=f"multiply {name} by") as caught:
        qs.pointer_states(slipped, readout)
    assert len(caught) == 1
    qs.pointer_states(make(**arguments, **shared), readout)
