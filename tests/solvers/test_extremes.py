"""No state is ever non-finite or negative."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.cases import CASES
from support.paper import RHO0, paper_device, paper_readout
from support.states import assert_physical, random_state
from support.statistics import assert_mean

pytestmark = pytest.mark.filterwarnings("ignore:A level's t1")

# The composite model's cost grows with the photons, so it has limits of its own.
WITHOUT_A_RESONATOR = [case for case in CASES if case.model != "composite"]


@pytest.mark.parametrize("dt", [ns, 500 * ns])
@pytest.mark.parametrize("t1", [None, {(1, 0): 35 * us, (2, 1): 20 * us, (0, 1): 100 * us}])
@pytest.mark.parametrize(
    ("solve", "detection"), [(c, d) for c in WITHOUT_A_RESONATOR for d in c.detections], ids=str
)
def test_a_thousand_photons_for_fifty_microseconds(solve, detection, t1, dt):
    device = paper_device(t1=t1)
    amplitude = device.amplitude_for(1000, 0.6 * MHz)
    readout = paper_readout(50 * us, amplitude, eta=0.5, detection=detection)
    result = solve(device, readout, RHO0, trajectories=8, dt=dt, seed=1, keep="states")
    assert_physical(result.states)
    assert np.isfinite(result.iq).all()


@pytest.mark.parametrize("levels", [3, 32])
@pytest.mark.parametrize("photons", [1e3, 1e8])
def test_a_strong_measurement_leaves_the_jumps_their_rates(photons, levels):
    device = qs.Device(np.linspace(0, 2 * MHz, levels), 2.7 * MHz, t1=levels * us)
    readout = paper_readout(2 * us, device.amplitude_for(photons, 0.6 * MHz), eta=0.5)
    options = {"trajectories": 300, "dt": 100 * ns, "times": [2 * us], "seed": 2}
    result = qs.solve_sme(device, readout, levels - 1, **options)
    assert_physical(result.final_states)
    mean = qs.solve_me(device, readout, levels - 1, times=[2 * us]).populations[0]
    level = np.einsum("njj,j->n", result.final_states, np.arange(levels)).real
    assert_mean(level, mean @ np.arange(levels))


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@settings(max_examples=120)
@given(
    solve=st.sampled_from(WITHOUT_A_RESONATOR),
    levels=st.sampled_from([2, 3, 4, 6]),
    kappa=decades(0, 9),
    shift=decades(-8, 4),
    photons=decades(-12, 7),
    lifetimes=decades(-8, 4),
    samples=st.sampled_from([1, 2, 65, 200]),
    t1=st.none() | decades(-5, 12),
    eta=st.sampled_from([0, 1e-12, 0.1, 0.5]),
    seed=st.integers(0, 1000),
)
@pytest.mark.filterwarnings("ignore:.*(is in radians|, write ):quditsme_fast.AccuracyWarning")
def test_any_scales_give_states(
    solve, levels, kappa, shift, photons, lifetimes, samples, t1, eta, seed
):
    rng = np.random.default_rng(seed)
    duration = lifetimes / kappa
    pairs = [tuple(rng.choice(levels, 2, replace=False)) for _ in range(levels)]
    times = t1 and {pair: max(t1 * duration * rng.uniform(1, 100), 1e-12) for pair in pairs}
    chi = np.clip(shift * kappa * rng.normal(size=levels), -1e11, 1e11)
    device = qs.Device(chi, kappa, t1=times)
    # Beyond this, solve_sse refuses the step.
    jumps_per_sample = device.transition_rates.sum(axis=1).max() * duration / samples
    assume(solve.solver != "solve_sse" or jumps_per_sample <= 10)
    amplitude = min(np.sqrt(photons) * kappa / 2, 1e12)
    pulse = qs.Pulse([amplitude, -1j * amplitude, 0], np.array([0.31, 0.4, 0.29]) * duration)
    detection = solve.detections[seed % len(solve.detections)]
    readout = qs.Readout(pulse, detuning=chi[0], eta=eta, phase=seed, detection=detection)
    state = random_state(rng, levels) if seed % 3 else np.ones(levels)

    mean = qs.solve_me(device, readout, state, model=solve.model)
    # Phases of up to 1e12 radians carry their rounding into the coherences.
    assert_physical(mean.states, tolerance=1e-7)
    assert np.isfinite(mean.field).all()
    assert (mean.photons >= np.abs(mean.field) ** 2 * (1 - 1e-6) - 1e-9 * photons).all()
    options = {"dt": duration / samples, "keep": ("states", "records")}
    result = solve(device, readout, state, trajectories=3, seed=seed, **options)
    assert_physical(result.states, tolerance=1e-7)
    filtered = qs.filter_records(
        device, readout, state, result.records, model=solve.model, **options
    )
    assert np.isfinite(filtered.log_likelihood).all()
    if solve.solver == "solve_sme":
        assert_allclose(filtered.populations, result.populations, atol=1e-5)
