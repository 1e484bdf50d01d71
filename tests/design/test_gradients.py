"""Gradients against differences, and their values against the solvers'."""

import dataclasses
import pickle

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.design._checked_task import checked_task
from quditsme_fast.design._loads import exact_loads
from quditsme_fast.design._space import Point, Space
from quditsme_fast.design._task import Limits
from quditsme_fast.units import GHz, MHz, ns, us

FILTER = qs.PurcellFilter(10 * MHz, 40 * MHz, detuning=-4 * MHz)
PLAIN = qs.Device(
    [0, -5 * MHz, -9 * MHz], 6 * MHz, t1={(1, 0): 3 * us, (2, 1): 2 * us, (0, 1): 9 * us}
)
FILTERED = qs.Device([0, -8 * MHz], 0.2 * MHz, purcell_filter=FILTER, t1=2 * us)
TRANSMON = qs.Device.from_transmon(5.87 * GHz, -280 * MHz, 150 * MHz, 7 * GHz, 8 * MHz, levels=2)
AMPLIFIER = qs.Amplifier(20 * MHz, later_noise=0.3)
RANDOM = np.random.default_rng(1)
STEPS = MHz * (8 + RANDOM.normal(0, 3, 24).view(complex))
READOUT = qs.Readout(qs.Pulse.from_samples(STEPS, 10 * ns), detuning=-4 * MHz, eta=0.25, phase=0.4)
DETECTORS = {
    "plain": {},
    "homodyne": {"detection": "homodyne", "geometry": "notch", "amplifier": AMPLIFIER},
    "amplified": {
        "amplifier": dataclasses.replace(AMPLIFIER, detuning=3 * MHz),
        "geometry": "reflection",
    },
}


def assert_is_gradient(function, x, step):
    """Along a few random directions. Complex numbers count as two real ones."""
    gradient = function(x)[1]
    for direction in np.random.default_rng(2).normal(size=(3, x.view(float).size)).view(x.dtype):
        ahead, behind = (function(x + sign * step * direction)[0] for sign in (1, -1))
        slope = (gradient.conj() @ direction).real
        scale = np.linalg.norm(gradient)
        np.testing.assert_allclose(slope, (ahead - behind) / (2 * step), atol=2e-5 * scale)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("device", [PLAIN, FILTERED], ids=["plain", "filtered"])
def test_the_public_gradients(device, detector):
    readout = dataclasses.replace(READOUT, **DETECTORS[detector])
    exact = pickle.loads(pickle.dumps(qs.PulseGradients(device, readout, dt=2 * ns)))
    top = device.levels - 1
    found = qs.assess(device, readout, dt=2 * ns, shots=1)
    assert exact.snr(STEPS, (0, top))[0] == pytest.approx(found.snr[0, top], rel=1e-9)
    assert exact.residual_photons(STEPS)[0].max() == pytest.approx(found.residual_photons)
    alpha = qs.pointer_states(device, readout, 2 * ns * np.arange(1, 61)).alpha
    np.testing.assert_allclose(exact.photons(STEPS), np.abs(alpha) ** 2, rtol=1e-9)
    assert exact.peak_photons(STEPS)[0] == pytest.approx(np.abs(alpha).max() ** 2)
    weights = np.cos(np.arange(alpha.size)).reshape(alpha.shape)
    for function in (
        lambda steps: exact.snr(steps, (top, 0)),
        lambda steps: exact.weighted_photons(steps, weights),
        exact.peak_photons,
        exact.residual_photons,
    ):
        assert_is_gradient(function, STEPS, 10)


def test_bad_arguments_of_the_gradients_are_named():
    with pytest.raises(ValueError, match="no whole number of samples"):
        qs.PulseGradients(PLAIN, READOUT, dt=4 * ns)
    with pytest.raises(ValueError, match="linear resonator"):
        qs.PulseGradients(dataclasses.replace(PLAIN, kerr=1e4), READOUT)
    exact = qs.PulseGradients(PLAIN, READOUT)
    with pytest.raises(ValueError, match="pulse, which has 12"):
        exact.snr(STEPS[1:])
    with pytest.raises(ValueError, match=r"photons has \(120, 3\)"):
        exact.weighted_photons(STEPS, np.ones(120))
    assert exact.snr(0 * STEPS)[0] == 0 == np.abs(exact.snr(0 * STEPS)[1]).max()


def line_of(*devices, **options):
    placed = (d.rebuilt(resonator_frequency=7 * GHz + 35 * MHz * q) for q, d in enumerate(devices))
    return qs.Line(placed, **options)


def tones(*strengths, **changes):
    pulses = (READOUT.pulse.scaled(amplitude=s * READOUT.pulse.peak) for s in strengths)
    return [dataclasses.replace(READOUT, pulse=pulse, **changes) for pulse in pulses]


SHARED = qs.PurcellFilter(20 * MHz, 200 * MHz)
CASES = {
    "qutrit": (PLAIN, READOUT, {}),
    "best": (PLAIN, READOUT, {"boundaries": "best"}),
    "groups": (PLAIN, READOUT, {"groups": [[0], [1, 2]], "weights": "constant"}),
    "homodyne": (FILTERED, tones(1, **DETECTORS["homodyne"])[0], {"boundaries": "best"}),
    "amplified": (FILTERED, tones(1, **DETECTORS["amplified"])[0], {"bandwidth": 60 * MHz}),
    "line": (
        line_of(FILTERED, PLAIN, FILTERED, positions=[0, 0.5, 1]),
        tones(1, 0.7, 0, geometry="notch", eta=0.2),
        {"dephasing": 0.1},
    ),
    "shared": (
        line_of(FILTERED.rebuilt(purcell_filter=None), PLAIN, shared_filter=SHARED),
        tones(1, 2, amplifier=qs.Amplifier(80 * MHz, later_noise=0.2)),
        {"dephasing": 0.1, "boundaries": "best"},
    ),
    "kerr": (FILTERED.rebuilt(kerr=-0.3 * MHz), READOUT, {}),
    "transmon": (TRANSMON, tones(1.6, detuning=-1 * MHz)[0], {"leakage": 1e-3}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_optimisers_model_and_its_gradient(case):
    device, readout, options = CASES[case]
    limits = Limits(20, 1e4, 30 * MHz)._replace(
        **{k: options[k] for k in options.keys() & Limits._fields}
    )
    judged = {"weights": "matched", "boundaries": "nearest", "groups": None}
    judged = {name: options.get(name, value) for name, value in judged.items()}
    task, _ = checked_task(device, readout, {"shape": 12}, limits, "auto", "whole", dt=ns, **judged)
    sketches = np.array([task.start.readouts[q].pulse.amplitudes for q in task.read])
    space = Space(task, Point({}, sketches), [])
    design, (objective, loads, _) = space.design(space.start), space.evaluate(space.start)
    for name, exact in exact_loads(task, design).items():
        highest = loads[name].reshape(*exact.shape, -1).max(axis=-1)
        np.testing.assert_allclose(
            highest, exact, rtol=0.05, atol=0.03 * exact.max() + 1e-6, err_msg=name
        )
    model = "semiclassical" if task.is_semiclassical else "linear"
    counted = qs.assess(design.device, design.readout, model=model, shots=40_000, seed=1, **judged)
    errors = 1 - np.atleast_1d(getattr(counted, "fidelities", counted.fidelity))[list(task.read)]
    # Where three clusters overlap this widely, the model counts some errors twice.
    most = 1.2 if design.device.levels % 3 == 0 else 1.01
    noise = 4 * counted.fidelity_error
    assert errors.mean() - noise < 2 * np.exp(-np.exp(-objective)) < most * errors.mean() + noise
    prices = {
        name: np.cos(np.arange(load.size)).reshape(load.shape) / load.size
        for name, load in loads.items()
    }

    def priced(x):
        objective, loads, pull_back = space.evaluate(x)
        return objective + sum(np.vdot(prices[name], loads[name]) for name in loads), pull_back(
            prices
        )

    assert_is_gradient(priced, space.start, 1e-4)
