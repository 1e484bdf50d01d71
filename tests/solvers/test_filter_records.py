import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.special import logsumexp

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import analytic, qutip_reference
from support.paper import RHO0, paper_device, paper_readout
from support.states import assert_physical, random_device, random_readout, random_state
from support.statistics import assert_mean

both_detections = pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])


def noise(rng, shape, readout, dt):
    parts = rng.normal(size=(*shape, 2)) / np.sqrt(dt)
    return parts @ [1, 1j] if readout.heterodyne else parts[..., 0]


def bayes(device, readout, populations, record, dt):
    """The final populations and the log-likelihood, by Bayes' rule in logarithms."""
    rates = qutip_reference.transition_rates(device)
    chances = np.maximum(expm(dt * (rates - np.diag(rates.sum(axis=1)))), 0)
    with np.errstate(divide="ignore"):
        log_chances, belief = np.log(chances), np.log(populations)
    for sample, means in zip(record, analytic.signal(device, readout, dt), strict=True):
        belief = belief + dt * ((means.conj() * sample).real - np.abs(means) ** 2 / 2)
        belief = np.logaddexp.reduce(belief[:, None] + log_chances, axis=0)
    return np.exp(belief - logsumexp(belief)), logsumexp(belief)


@pytest.mark.parametrize(
    ("detection", "eta", "geometry"),
    [("heterodyne", 0.45, "transmission"), ("homodyne", 0.9, "reflection")],
)
def test_qutips_record_gives_qutips_states(detection, eta, geometry):
    device = paper_device(t1=None, chi=[0, 1.5 * MHz, 2.5 * MHz])
    pulse = qs.Pulse.steps([(1.5 * MHz, 120 * ns), (1j * MHz, 100 * ns), (0, 80 * ns)])
    readout = paper_readout(pulse=pulse, eta=eta, phase=0.4, detection=detection, geometry=geometry)
    times, dt = np.arange(0, 301, 20) * ns, 0.1 * ns
    expected = qutip_reference.smesolve(device, readout, RHO0, times, fock=11, dt=dt, seed=1)
    result = qs.filter_records(
        device, readout, RHO0, expected.record[None], dt=dt, times=times, keep="states"
    )
    assert_allclose(result.states[0], expected.states, rtol=0, atol=5e-4)
    mean = qs.solve_me(device, readout, RHO0, times=times).states
    assert np.abs(expected.states - mean)[:, 0, 1].max() > 0.05, "the record must matter"


@both_detections
@pytest.mark.parametrize("levels", [2, 3, 4, 5, 32])
def test_the_records_of_solve_sme_give_its_states(levels, detection):
    rng = np.random.default_rng(levels)
    device = random_device(rng, levels, t1=200 * us)
    readout = random_readout(rng, detection=detection, geometry="notch")
    problem = (device, readout, random_state(rng, levels))
    options = {"dt": 2 * ns, "times": np.array([0, 130, 256]) * ns, "keep": ("states", "records")}
    drawn = qs.solve_sme(*problem, trajectories=11, seed=1, **options)
    result = qs.filter_records(*problem, drawn.records, **options)
    for name in ("states", "mean_states", "final_states", "iq", "records"):
        assert_allclose(getattr(result, name), getattr(drawn, name), rtol=1e-10, atol=1e-11)
    assert result.seed is None


@both_detections
def test_the_likelihood_of_noise_alone_averages_to_one(detection):
    readout = paper_readout(200 * ns, eta=0.1, detection=detection, phase=1)
    records = noise(np.random.default_rng(2), (20_000, 10), readout, 20 * ns)
    result = qs.filter_records(paper_device(), readout, RHO0, records, dt=20 * ns, times=[0])
    assert_mean(np.exp(result.log_likelihood), 1)


@both_detections
@pytest.mark.parametrize("photons", [0.1, 30, 1e3, 1e6])
@pytest.mark.parametrize(
    "t1",
    [None, 50 * us, {(0, 1): 1e6, (2, 1): 40 * us}, {(0, 1): 1e-3, (1, 2): 1e-4, (2, 0): 1e-4}],
    ids=["no T1", "ladder", "sink", "cycle"],
)
def test_records_that_the_model_finds_very_unlikely(t1, photons, detection):
    """The level runs against T1, and between levels that no transition joins."""
    device, dt = paper_device(t1=t1, t2=None), 10 * ns
    amplitude = device.amplitude_for(photons, 0.6 * MHz)
    readout = paper_readout(3 * us, amplitude, eta=0.5, detection=detection, phase=0.3)
    paths = np.repeat([[0, 1, 2], [0, 2, 2], [2, 0, 1], [1, 1, 0], [1, 0, 1]], 100, axis=1)
    records = analytic.signal(device, readout, dt)[np.arange(300), paths]
    records += noise(np.random.default_rng(3), records.shape, readout, dt)
    state = np.sqrt([0.7, 0.3, 1e-200])
    result = qs.filter_records(device, readout, state, records, dt=dt, keep="states")
    assert_physical(result.states)
    for n, record in enumerate(records):
        populations, log_likelihood = bayes(device, readout, state**2, record, dt)
        assert_allclose(result.populations[n, -1], populations, atol=1e-7)
        assert_allclose(result.log_likelihood[n], log_likelihood, rtol=1e-10, atol=1e-9)


def test_any_layout_and_precision_of_records_is_read():
    problem = (paper_device(), paper_readout(100 * ns), RHO0)
    records = qs.solve_sme(*problem, trajectories=6, seed=4, keep="records").records
    records = records.astype(np.complex64).astype(complex)
    expected = qs.filter_records(*problem, records, dt=ns).final_states
    read_only = np.broadcast_to(records, records.shape)
    variants = [np.asfortranarray(records), records.astype(">c8"), records.tolist(), read_only]
    for variant in [*variants, np.repeat(records, 2, axis=1)[:, ::2]]:
        assert_allclose(qs.filter_records(*problem, variant, dt=ns).final_states, expected)
    assert_allclose(qs.filter_records(*problem, records[4], dt=ns).final_states, expected[4:5])


@pytest.mark.parametrize("scale", [1e-9, 1e-4, 10])
def test_records_in_other_units_warn(scale):
    problem = (paper_device(), paper_readout(300 * ns), RHO0)
    records = qs.solve_sme(*problem, trajectories=2, seed=5, keep="records").records
    with pytest.warns(qs.AccuracyWarning, match="noise of records"):
        qs.filter_records(*problem, scale * records, dt=ns)


@pytest.mark.parametrize(
    ("detection", "records", "message"),
    [
        ("heterodyne", np.zeros((2, 10)), "records is real"),
        ("homodyne", np.zeros((2, 10), complex), "records is complex"),
        ("homodyne", np.zeros((10, 2)), r"records has shape \(10, 2\).*\(n, 10\)"),
        ("homodyne", np.zeros((0, 10)), "records has shape"),
        ("homodyne", [[0] * 10, [0] * 9], "records has rows of unequal length"),
        ("homodyne", [[0] * 10, [0] * 9 + [np.nan]], r"records\[1, 9\].*nan"),
        ("heterodyne", [[0] * 9 + [complex(0, np.inf)]], r"records\[0, 9\].*inf"),
        ("homodyne", np.full((1, 10), 1e300), "records"),
        ("homodyne", np.ma.masked_equal(np.eye(1, 10), 1), "records has masked"),
    ],
)
def test_bad_records_are_refused(detection, records, message):
    readout = paper_readout(10 * ns, detection=detection)
    with pytest.raises(ValueError, match=message):
        qs.filter_records(paper_device(), readout, RHO0, records, dt=ns)
