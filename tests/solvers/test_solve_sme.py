import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import analytic, qutip_reference
from support.paper import RHO0, paper_device, paper_readout
from support.states import assert_physical, random_device, random_readout, random_state
from support.statistics import assert_mean

both_detections = pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])


@pytest.mark.filterwarnings("ignore:A level's t1")
@both_detections
@pytest.mark.parametrize(
    ("levels", "dt"), [(2, ns), (3, 100 * ns), (3, 400 * ns), (4, 20 * ns), (7, 50 * ns)]
)
def test_the_mean_is_the_master_equations_at_any_dt(levels, dt, detection):
    rng = np.random.default_rng(levels)
    device, readout = random_device(rng, levels), random_readout(rng, detection=detection)
    state, times = random_state(rng, levels), np.unique([dt, 400 * ns])
    result = qs.solve_sme(
        device, readout, state, trajectories=20_000, dt=dt, times=times, seed=1, keep="states"
    )
    assert_mean(result.states, qs.solve_me(device, readout, state, times=times).states)
    assert_allclose(result.mean_states, result.states.mean(axis=0), atol=1e-12)


@both_detections
@pytest.mark.parametrize("levels", [3, 32])
def test_levels_are_found_with_the_born_probabilities(levels, detection):
    device = qs.Device(np.linspace(-2, 2, levels) * MHz, 10 * MHz)
    readout = qs.Readout(qs.Pulse.square(300 * MHz, 2 * us), detection=detection)
    born = np.arange(1, levels + 1) / (levels * (levels + 1) / 2)
    options = {"trajectories": 3000, "dt": 100 * ns, "times": [0], "seed": 2}
    result = qs.solve_sme(device, readout, np.sqrt(born), **options)
    populations = np.einsum("njj->nj", result.final_states).real
    assert populations.max(axis=1).min() > 1 - 1e-9
    found = populations.argmax(axis=1)
    assert stats.chisquare(np.bincount(found, minlength=levels), 3000 * born).pvalue > 1e-4
    assert stats.pearsonr(found[1:], found[:-1]).pvalue > 1e-4
    # The record tells of the level that the state has collapsed to.
    centres = analytic.signal(device, readout, 100 * ns).mean(axis=0)
    assert (np.abs(result.iq[:, None] - centres).argmin(axis=1) == found).all()


@pytest.mark.parametrize("level", [0, 1, 2])
def test_the_papers_iq_clusters(level):
    device, readout = paper_device(), paper_readout()
    iq = qs.solve_sme(device, readout, level, trajectories=10_000, dt=10 * ns, seed=level).iq
    times = np.linspace(0, 3 * us, 601)
    field = np.trapezoid(qs.solve_me(device, readout, level, times=times).field, times) / (3 * us)
    assert_mean(iq, 2 * np.sqrt(0.04 * 2 * np.pi * 2.7 * MHz) * field)
    if level == 0:
        assert_mean(np.abs(iq - iq.mean()) ** 2, 2 / (3 * us))


@pytest.mark.parametrize(("detection", "eta"), [("heterodyne", 0.5), ("homodyne", 1)])
def test_ideal_detection_leaves_a_pure_state_after_the_ring_down(detection, eta):
    pulse = qs.Pulse.steps([(MHz, 200 * ns), (0, 1800 * ns)])
    readout = paper_readout(pulse=pulse, eta=eta, detection=detection, phase=0.7)
    device = paper_device(t1=None, t2=None)
    result = qs.solve_sme(device, readout, [1, 1j, 1], trajectories=9, seed=3, keep="states")
    assert result.purity[:, 10].max() < 0.99
    assert_allclose(result.purity[:, -1], 1, atol=1e-4)
    assert_allclose(result.entropy[:, -1], 0, atol=1e-3)


def test_without_detection_every_trajectory_is_the_mean():
    device, readout = paper_device(), paper_readout(eta=0)
    result = qs.solve_sme(device, readout, RHO0, trajectories=3, seed=4, keep="states")
    for states in result.states:
        assert_allclose(states, qs.solve_me(device, readout, RHO0).states, atol=1e-11)


@both_detections
@pytest.mark.parametrize("geometry", ["reflection", "notch"])
def test_the_geometry_only_offsets_the_record(geometry, detection):
    device = paper_device(kappa_ext=2 * MHz)
    pulse = qs.Pulse.steps([(2 * MHz, 100 * ns), (-1j * MHz, 70 * ns)])
    plain = paper_readout(pulse=pulse, phase=0.4, detection=detection)
    other = dataclasses.replace(plain, geometry=geometry)
    options = {"trajectories": 5, "seed": 5, "keep": "records"}
    expected, result = (qs.solve_sme(device, r, RHO0, **options) for r in (plain, other))
    offsets = qutip_reference.record_offsets(device, other, ns)
    assert_allclose(result.records, expected.records + offsets, atol=1e-8)
    assert_allclose(result.iq, result.records.mean(axis=1), atol=1e-8)
    assert_allclose(result.final_states, expected.final_states, atol=1e-13)


@both_detections
def test_shapes_and_types(detection):
    readout = paper_readout(250 * ns, detection=detection)
    keep = ["states", "records"]
    result = qs.solve_sme(paper_device(), readout, RHO0, trajectories=7, keep=keep)
    assert result.times[[0, -1]].tolist() == [0, 250 * ns]
    assert result.states.shape == (7, 101, 3, 3)
    assert result.populations.shape == (7, 101, 3)
    assert result.entropy.shape == result.purity.shape == (7, 101)
    assert (result.records.shape, result.iq.shape) == ((7, 250), (7,))
    assert result.records.dtype == result.iq.dtype == (complex if readout.heterodyne else float)
    assert_allclose(result.states[:, 0], [RHO0] * 7, atol=1e-14)
    assert_allclose(result.states[:, -1], result.final_states, atol=1e-15)
    assert_physical(result.states)


@pytest.mark.parametrize("name", ["states", "populations", "entropy", "purity", "records"])
def test_asking_for_what_was_not_kept_names_keep(name):
    result = qs.solve_sme(paper_device(), paper_readout(10 * ns), 0, trajectories=1)
    with pytest.raises(qs.NotKeptError, match=f"{name} was not kept.*keep="):
        getattr(result, name)


@pytest.mark.parametrize(("t1", "dt"), [(5 * us, ns), (35 * us, 500 * ns)])
def test_frequent_jumps_warn_and_point_to_exact_models(t1, dt):
    device = qs.Device([0, MHz], 2.7 * MHz, t1=t1)
    with pytest.warns(qs.AccuracyWarning, match="composite.*sample_shots") as caught:
        qs.solve_sme(device, paper_readout(us), 1, trajectories=1, dt=dt)
    assert caught[0].filename == __file__


def test_half_the_critical_photon_number_warns():
    qs.solve_sme(paper_device(n_crit=4.5), paper_readout(), 0, trajectories=1)
    with pytest.warns(qs.AccuracyWarning, match=r"2\.19 photons.*n_crit=4\.3"):
        qs.solve_sme(paper_device(n_crit=4.3), paper_readout(), 0, trajectories=1)
