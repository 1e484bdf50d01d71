"""Sequences of shots, against fields stepped shot by shot and closed forms."""

import dataclasses

import numpy as np
import pytest
from scipy.linalg import expm

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.stepped_fields import SteppedMember

pytestmark = pytest.mark.filterwarnings("ignore:dt=20 ns is coarse")
# So that the semiclassical model takes a device whose resonator is linear in effect.
HAIRLINE_KERR = pytest.mark.filterwarnings("ignore:.*kerr=")

T1 = {(1, 0): 0.4 * us, (0, 1): 0.9 * us, (2, 1): 0.3 * us}
QUTRIT = qs.Device([0, -2 * MHz, -5 * MHz], 3 * MHz, t1=T1, resonator_frequency=7e9)
FILTERED = QUTRIT.rebuilt(kappa=0.1 * MHz, purcell_filter=qs.PurcellFilter(6 * MHz, 24 * MHz))
QUBIT = qs.Device([0, -4 * MHz], 6 * MHz, t1=0.4 * us, resonator_frequency=7.023e9)
PAIR = qs.Line([QUTRIT, QUBIT], positions=[0, 0.7])
PULSE = qs.Pulse.steps([(5 * MHz, 53.3 * ns), (-2j * MHz, 66.7 * ns)])
READOUT = qs.Readout(PULSE, detuning=-1 * MHz, eta=0.2, phase=0.4, geometry="notch")
MIXED = np.eye(3) / 3
DT = 20 * ns
WEIGHTS = np.array([[1, 2, 3j, 1, -1, 2], [0, 0, 1, 1, 1, 1j]])


def readouts_for(device, **changes):
    readout = dataclasses.replace(READOUT, **changes)
    return [readout] * len(device.devices) if isinstance(device, qs.Line) else readout


def mixture_for(device):
    if isinstance(device, qs.Line):
        return [np.eye(each.levels) / each.levels for each in device.devices]
    return np.eye(device.levels) / device.levels


def jumps_of(shots, member):
    times, levels = (np.atleast_2d(part[member]) for part in shots.jumps)
    return sorted((times[q, i], q, levels[q, i]) for q, i in np.argwhere(levels >= 0))


def assert_same_gaussian(one, other, errors=4.5):
    """The means and covariances of points [n, ...] agree, within their standard errors."""

    def moments(points):
        flat = np.ascontiguousarray(points).reshape(len(points), -1).view(float)
        centred = flat - flat.mean(axis=0)
        rows, columns = np.triu_indices(flat.shape[1])
        terms = np.c_[flat, centred[:, rows] * centred[:, columns]]
        return terms.mean(axis=0), terms.var(axis=0) / len(terms)

    (first, first_variance), (second, second_variance) = moments(one), moments(other)
    assert (np.abs(first - second) <= errors * np.sqrt(first_variance + second_variance)).all()


@HAIRLINE_KERR
@pytest.mark.parametrize(
    ("device", "model"),
    [
        (QUTRIT, "shots"),
        (FILTERED, "shots"),
        (PAIR, "shots"),
        (FILTERED.rebuilt(kerr=1e-6), "semiclassical"),
    ],
    ids=["plain", "filter", "line", "semiclassical"],
)
def test_members_follow_their_own_jumps(device, model):
    """The pulses are so strong that the noise is 1e-6 of the signal."""
    strong = PULSE.scaled(amplitude=1e4 * PULSE.peak if model == "shots" else 100 * PULSE.peak)
    tolerance = 1e-7 if model == "shots" else 2e-4
    steps = [readouts_for(device, pulse=strong, detuning=d * MHz) for d in (-1, 2.3, -1)]
    run = qs.Ensemble(device, mixture_for(device), 3, 5, model=model, dt=DT)
    references = [SteppedMember(device, steps[0]) for _ in range(run.size)]
    jumps = 0
    for readout in steps:
        shots = run.measure(readout, weights=WEIGHTS[0], keep="records")
        for n, reference in enumerate(references):
            own = readout if isinstance(readout, list) else [readout]
            path = jumps_of(shots, n)
            sums = reference.step(own, np.atleast_1d(shots.initial_level[n]), path, DT)
            points = sums @ WEIGHTS[0].conj() / np.abs(WEIGHTS[0]).sum() / DT
            assert (
                np.abs(shots.iq[n] - points).max()
                < 5 / np.sqrt(4 * DT) + tolerance * abs(points).max()
            )
            np.testing.assert_allclose(run.photons[n], reference.photons, rtol=10 * tolerance)
            jumps += len(path)
    assert jumps >= 3


@pytest.mark.parametrize("device", [QUTRIT, FILTERED, PAIR], ids=["plain", "filter", "line"])
@pytest.mark.parametrize("weights", [None, "matched"])
def test_tables_of_whole_stretches_equal_stepping_through_the_samples(device, weights):
    """Kept records have the same jumps, and other noise."""
    readout = readouts_for(device, pulse=PULSE.scaled(amplitude=4e10, duration=300 * ns))
    quick = qs.Ensemble(device, mixture_for(device), 150, 1)
    stepped, where = quick.copy(), np.arange(150) % 3 > 0
    for mask in (None, where):
        points = quick.measure(readout, weights=weights, where=mask).iq
        expected = stepped.measure(readout, weights=weights, where=mask, keep="records").iq
        assert np.abs(points - expected).max() < 4e4 < 3e-3 * np.abs(expected).max()
        np.testing.assert_allclose(quick.photons, stepped.photons, rtol=1e-7)
        assert (quick.levels == stepped.levels).all()


def crowded_line(count, **more):
    devices = [QUBIT.rebuilt(resonator_frequency=7e9 + 31 * MHz * q, **more) for q in range(count)]
    return qs.Line(devices)


def test_a_large_line_follows_the_same_fields():
    """Its last qudit is too far away to matter, but makes it too large for tables."""
    near = crowded_line(2).devices
    far = qs.Device(np.zeros(32), 1e4, resonator_frequency=7.5e9)
    lines = [
        qs.Line(each, oscillator=7.01e9)
        for each in (near, [*near, far, far.rebuilt(resonator_frequency=7.4e9)])
    ]
    readout = dataclasses.replace(READOUT, pulse=PULSE.scaled(amplitude=4e10))
    silent = dataclasses.replace(READOUT, pulse=qs.Pulse.square(0, PULSE.duration))
    found, where = [], np.arange(40) % 3 > 0
    for line in lines:
        spare = len(line.devices) - 2
        run = qs.Ensemble(line, [1, 1] + [0] * spare, 40, 2)
        run._now.members._calls = 10  # both draw the same jumps
        run.measure([readout] * 2 + [silent] * spare)
        run.wait(13 * ns)
        shots = run.measure([readout] * 2 + [silent] * spare, where=where, weights="matched")
        found.append((shots.iq[:, :2, 0], run.photons[:, :2], run.levels[:, :2]))
    assert (found[0][2] == found[1][2]).all()
    for small, large in zip(found[0][:2], found[1][:2], strict=True):
        assert np.abs(small - large).max() < 3e-3 * np.abs(small).max()


AMPLIFIED = {"amplifier": qs.Amplifier(8 * MHz, detuning=2 * MHz, later_noise=0.1)}
NOISY_CASES = {
    "plain": (QUTRIT, {}),
    "homodyne": (QUTRIT, {"detection": "homodyne"}),
    "warm": (QUTRIT.rebuilt(n_thermal=3), {}),
    "warm filter": (FILTERED.rebuilt(n_thermal=3), {}),
    "amplifier": (QUTRIT, AMPLIFIED),
    "warm filter and amplifier": (FILTERED.rebuilt(n_thermal=3), AMPLIFIED),
    "warm line and amplifier": (PAIR.rebuilt(n_thermal=2), AMPLIFIED),
    "large warm line": (crowded_line(8, n_thermal=2), {}),
}


@pytest.mark.parametrize("case", NOISY_CASES)
def test_cutting_a_measurement_in_two_changes_no_statistic(case):
    device, changes = NOISY_CASES[case]
    size = 800 if "large" in case else 12_000
    halves = [qs.Pulse.square(5 * MHz, 60 * ns), qs.Pulse.square(-2j * MHz, 60 * ns)]
    state = mixture_for(device)
    whole = readouts_for(device, pulse=halves[0].then(halves[1]), **changes)
    windows = np.repeat(np.eye(2), 3, axis=1)
    if isinstance(device, qs.Line):
        windows = np.stack([windows] * len(device.devices))
    uncut = qs.sample_shots(device, whole, state, shots=size, weights=windows, dt=DT, seed=1).iq
    for keep in ((), "records")[: 1 if "large" in case else 2]:
        run = qs.Ensemble(device, state, size, 2, dt=DT)
        parts = [run.measure(readouts_for(device, pulse=p, **changes), keep=keep) for p in halves]
        cut = np.stack([part.iq for part in parts], axis=-1)
        assert_same_gaussian(*((cut[:, :3], uncut[:, :3]) if cut.ndim == 3 else (cut, uncut)))


@pytest.mark.parametrize(
    "case", ["homodyne", "warm filter and amplifier", "warm line and amplifier"]
)
def test_records_have_the_statistics_of_lone_shots(case):
    device, changes = NOISY_CASES[case]
    readout, state = readouts_for(device, **changes), mixture_for(device)
    lone = qs.sample_shots(device, readout, state, shots=4000, dt=DT, seed=1, keep="records")
    own = qs.Ensemble(device, state, 4000, 2, dt=DT).measure(readout, keep="records")
    assert_same_gaussian(*(np.c_[s.records, s.iq] for s in (lone, own)))
    if not isinstance(device, qs.Line):
        np.testing.assert_allclose(own.iq, own.records.mean(axis=1), atol=1e-6)


@pytest.mark.parametrize("model", ["shots", "semiclassical"])
def test_long_waits_follow_the_rate_equations(model):
    run = qs.Ensemble(QUTRIT.rebuilt(kerr=-1e4 * (model != "shots")), 2, 20_000, 3, model=model)
    run.measure(READOUT, where=np.arange(run.size) < 2000)
    rates = QUTRIT.transition_rates - np.diag(QUTRIT.transition_rates.sum(axis=1))
    for duration in (0.37 * us, 0.1 * ns, 20 * us):
        run.wait(duration)
        expected = expm(rates * run.time)[2]
        assert np.abs(run.populations - expected).max() < 4 * np.sqrt(0.25 / run.size)


@pytest.mark.parametrize("n_thermal", [0, 0.2])
def test_a_large_line_waits_for_milliseconds(n_thermal):
    device = QUBIT.rebuilt(t1={(1, 0): 2000 * us, (0, 1): 6000 * us}, n_thermal=n_thermal)
    line = qs.Line([device.rebuilt(resonator_frequency=7e9 + 60 * MHz * q) for q in range(8)])
    run, few = (qs.Ensemble(line, [1] * 8, size, 1) for size in (1000, 3))
    for each in (run, few):
        each.measure([qs.Readout(qs.Pulse.square(20 * MHz, 10 * ns))] * 8)
        each.wait(1500 * us)
    assert abs(run.levels.mean() - 0.25 - 0.75 / np.e) < 4 * 0.5 / np.sqrt(8000)
    assert abs(run.photons.mean() - n_thermal) <= 4 * n_thermal / np.sqrt(8000)
    np.testing.assert_array_equal(few.levels, run.levels[:3])
    np.testing.assert_array_equal(few.photons, run.photons[:3])


def test_a_long_wait_keeps_the_dark_mode_of_resonators_that_meet():
    device = qs.Device([0, -20 * MHz], 3 * MHz, resonator_frequency=7e9)
    line = qs.Line([device, device.rebuilt(resonator_frequency=7.02e9)])
    readouts = [qs.Readout(qs.Pulse.square(5 * MHz, 100 * ns), geometry="reflection")] * 2
    whole = qs.Ensemble(line, [0, 0], 1, 1)
    whole.measure(readouts)
    whole.gate(np.eye(2)[::-1], on=1)
    parts = whole.copy()
    whole.wait(10 * us)
    for _ in range(10):
        parts.wait(1 * us)
    assert parts.photons.min() > 1e-3
    np.testing.assert_allclose(whole.photons, parts.photons, rtol=1e-6)


def test_a_full_nonlinear_resonator_waits_for_milliseconds():
    device = qs.Device([0, -40 * MHz], 6 * MHz, t1=20_000 * us, kerr=-1e3)
    run = qs.Ensemble(device, 1, 1000, 1, model="semiclassical")
    run.measure(qs.Readout(qs.Pulse.square(20 * MHz, 40 * ns)))
    run.wait(20_000 * us)
    assert abs(run.populations[1] - 1 / np.e) < 4 * 0.5 / np.sqrt(1000)
    assert not run.photons.any()


def test_a_warm_resonator_stays_in_equilibrium_and_a_short_pulse_is_not_lost():
    warm = qs.Ensemble(FILTERED.rebuilt(n_thermal=0.3), MIXED, 20_000, 3)
    for duration in (0, 7 * ns, 3 * us):
        warm.wait(duration)
        assert abs(warm.photons.mean() - 0.3) < 4 * 0.3 / np.sqrt(warm.size)
    device = qs.Device([0, 2 * MHz], 3 * MHz)
    run = qs.Ensemble(device, 1, 1, 0)
    run.measure(qs.Readout(qs.Pulse.steps([(0, 10 * us), (4 * MHz, 20 * ns)])))
    run.wait(33.3 * ns)
    drift = 2 * np.pi * (1.5 + 2j) * MHz
    field = (
        2 * np.pi * 4 * MHz * (1 - np.exp(-drift * 20 * ns)) / drift * np.exp(-drift * 33.3 * ns)
    )
    np.testing.assert_allclose(run.photons, abs(field) ** 2, rtol=1e-9)


def test_rounds_of_reset_leave_the_known_populations():
    device = qs.Device([0, -2 * MHz], 3 * MHz, t1={(1, 0): 10 * us, (0, 1): 200 * us})
    readout = qs.Readout(qs.Pulse.square(4 * MHz, 400 * ns), detuning=-1 * MHz, eta=0.25)
    run = qs.Ensemble(device, np.eye(2) / 2, size=1_000_000, seed=1)
    for expected, doubt in ((0.0364, 2e-4), (0.02249, 2e-5)):
        shots = run.measure(readout)
        run.wait(200 * ns)
        run.gate(qs.rotation(2, (0, 1), np.pi), where=shots.iq.real < 0)
        assert abs(run.populations[1] - expected) < 3.5 * np.hypot(doubt, np.sqrt(expected / 1e6))


@pytest.mark.filterwarnings("ignore::quditsme_fast.AccuracyWarning")
def test_semiclassical_members_leak_as_lone_shots_do():
    device = qs.Device.from_transmon(5.87e9, -280e6, 150e6, 7e9, 8e6, levels=2, purcell=True)
    crossing = qs.branches(device, max_photons=60).crossings[0]
    amplitude = device.amplitude_for(1.1 * crossing.photons, detuning=device.chi[crossing.level])
    readout = qs.Readout(qs.Pulse.square(amplitude, 300 * ns), detuning=device.chi[crossing.level])
    options = {"seed": 1, "model": "semiclassical"}
    lone = qs.sample_shots(device, readout, crossing.level, shots=4000, **options)
    run = qs.Ensemble(device, crossing.level, 4000, **options)
    own = run.measure(readout)
    assert_same_gaussian(*(np.c_[s.iq, s.final_level > 1] for s in (lone, own)))
    leaked = run.levels > 1
    assert leaked.any()
    before = run.levels
    run.gate(qs.rotation(2, (0, 1), np.pi))
    assert (run.levels == np.where(leaked, before, 1 - before)).all()
    assert run.populations.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("device", "model"),
    [
        (QUTRIT.rebuilt(n_thermal=1), "shots"),
        (PAIR, "shots"),
        (crowded_line(8), "shots"),
        (QUTRIT.rebuilt(kerr=-1e4), "semiclassical"),
    ],
    ids=["warm", "line", "large line", "semiclassical"],
)
def test_a_member_depends_on_neither_size_nor_threads_nor_others(device, model):
    def member(size, threads, others):
        run = qs.Ensemble(device, mixture_for(device), size, 7, model=model, threads=threads)
        where = np.full(size, others)
        where[130] = True
        levels = len(np.atleast_2d(mixture_for(device)[0])[0])
        run.measure(readouts_for(device))
        run.mix(np.full((levels, levels), 1 / levels), where=where, on=0)
        run.wait(50 * ns)
        shots = run.measure(readouts_for(device), where=where)
        return np.r_[shots.iq[where[:130].sum()], run.photons[130], run.levels[130]]

    np.testing.assert_array_equal(member(131, 1, False), member(700, 2, True))


def test_neighbouring_seeds_and_steps_share_no_noise():
    readout = qs.Readout(qs.Pulse.square(0, 10 * ns))
    runs = [qs.Ensemble(QUTRIT, 0, 5000, seed) for seed in (0, 1)]
    points = np.array([run.measure(readout).iq.real for run in runs for _ in range(3)])
    assert len(np.unique(points)) > 0.99 * points.size
    assert np.abs(np.corrcoef(points) - np.eye(6)).max() < 4 / np.sqrt(5000)
