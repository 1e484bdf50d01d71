"""A Purcell filter in every solver."""

import dataclasses

import numpy as np
import pytest
import qutip

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.line_reference import FullLine, random_filter, random_pulse, random_state
from support.statistics import assert_mean

EXCEPTIONAL = qs.PurcellFilter(10 * MHz, 40 * MHz, kappa_ext=38 * MHz)
QUTRIT = qs.Device([0, -6 * MHz, -11 * MHz], 0, purcell_filter=EXCEPTIONAL)
DECAYING = dataclasses.replace(QUTRIT, kappa=0.2 * MHz, t1={(1, 0): 5 * us, (2, 1): 3 * us})
READOUT = qs.Readout(
    qs.Pulse([10 * MHz, 0], [60 * ns, 40 * ns]),
    detuning=-4 * MHz,
    eta=0.3,
    phase=0.4,
    geometry="reflection",
)


def random_case(seed, **fields):
    random = np.random.default_rng(seed)
    mode = random_filter(random, drive=("line", "resonator")[seed % 4 == 3])
    shifts = np.append(0, random.uniform(-12e6, 12e6, 1 + seed % 2))
    device = qs.Device(shifts, 0.5e6 * (seed % 2), purcell_filter=mode, **fields)
    readout = qs.Readout(
        random_pulse(random, 3e6),
        detuning=random.uniform(-8e6, 8e6),
        eta=0.35,
        phase=random.uniform(0, 6),
        geometry=("transmission", "reflection", "notch")[seed % 3],
        detection="homodyne" if seed == 4 else "heterodyne",
    )
    return device, readout, random_state(random, device.levels)


@pytest.mark.parametrize("seed", range(6))
def test_the_mean_state_and_record_are_those_of_the_full_model(seed):
    device, readout, state = random_case(seed, t1=0.3 * us, tphi=0.8 * us)
    full = FullLine(device, readout, (7, 5)).solve(state, 2 * ns)
    mean = qs.solve_me(device, readout, state)
    np.testing.assert_allclose(mean.states[-1], full.state, atol=2e-5)
    np.testing.assert_allclose(mean.modes[-1], full.modes, atol=5e-5)
    np.testing.assert_allclose(mean.photons[-1], full.photons[0], atol=5e-5)
    assert mean.field[-1] == mean.modes[-1, 0]
    shots = qs.sample_shots(device, readout, state, shots=20_000, dt=2 * ns, keep="records", seed=1)
    assert_mean(shots.records, full.record)
    weights = full.record - full.record.mean()
    points = qs.sample_shots(
        device, readout, state, shots=10**6, dt=2 * ns, weights=weights, seed=2
    )
    assert_mean(points.iq, np.vdot(weights, full.record) / np.abs(weights).sum())


@pytest.mark.parametrize("seed", [0, 3])
def test_thermal_photons_dephase_as_in_the_full_model(seed):
    device, readout, state = random_case(seed, t1=0.3 * us, n_thermal=0.05)
    full = FullLine(device, readout, (8, 6)).solve(state, 10 * ns)
    mean = qs.solve_me(device, readout, state)
    np.testing.assert_allclose(mean.states[-1], full.state, atol=2e-5)
    np.testing.assert_allclose(mean.photons[-1], full.photons[0], atol=1e-4)
    cold = qs.solve_me(dataclasses.replace(device, n_thermal=0), readout, state)
    assert np.abs(cold.states[-1] - full.state).max() > 1e-3


def test_a_qutrit_at_the_exceptional_point_gives_qutip_s_values():
    mean = qs.solve_me(DECAYING, READOUT, np.ones(3))
    expected = [0.102273 - 0.093899j, 0.077996 - 0.016124j, 0.162972 - 0.114983j]
    np.testing.assert_allclose(mean.states[-1][np.triu_indices(3, 1)], expected, atol=2e-6)
    assert mean.photons[-1] == pytest.approx(0.06030, abs=1e-5)


def test_nothing_is_singular_at_the_exceptional_point():
    def results(coupling):
        device = qs.Device([0, -5 * MHz], 0, purcell_filter=qs.PurcellFilter(coupling, 40 * MHz))
        return qs.mean_records(device, READOUT), qs.solve_me(device, READOUT, [1, 1]).states

    for exact, near in zip(results(10 * MHz), results(10 * MHz + 0.01), strict=True):
        np.testing.assert_allclose(exact, near, atol=1e-8 * np.abs(exact).max())


@pytest.mark.parametrize("drive", ["line", "resonator"])
def test_a_very_broad_filter_leaves_one_mode(drive):
    width, kappa = 4e11, 5 * MHz
    coupling = np.sqrt(kappa * width) / 2
    plain = qs.Device([0, -4 * MHz], kappa, t1=5 * us)
    filtered = qs.Device(
        plain.chi, 0, t1=5 * us, purcell_filter=qs.PurcellFilter(coupling, width, drive=drive)
    )
    readout = qs.Readout(qs.Pulse.square(4 * MHz, 200 * ns), detuning=-2 * MHz, eta=0.3)
    scale = 1 if drive == "resonator" else width / (-2j * coupling)
    through = dataclasses.replace(readout, pulse=qs.Pulse.square(4 * MHz * scale, 200 * ns))
    one, two = qs.solve_me(plain, readout, [1, 1]), qs.solve_me(filtered, through, [1, 1])
    np.testing.assert_allclose(two.states, one.states, atol=1e-4)
    np.testing.assert_allclose(two.field, one.field, atol=2e-4)
    one, two = (qs.assess(*case, seed=1) for case in ((plain, readout), (filtered, through)))
    np.testing.assert_allclose(two.snr, one.snr, rtol=1e-4)
    assert two.peak_photons == pytest.approx(one.peak_photons, rel=1e-4)


@pytest.mark.parametrize("solver", [qs.solve_sme, qs.solve_sse])
def test_trajectories_average_to_the_master_equation(solver):
    device = dataclasses.replace(DECAYING, t1=20 * us)
    run = solver(device, READOUT, np.ones(3), trajectories=20_000, seed=3)
    assert_mean(run.final_states, qs.solve_me(device, READOUT, np.ones(3)).states[-1])


def test_a_conditioned_state_is_that_of_qutip_s_stochastic_equation():
    device = qs.Device([0, -9 * MHz], 0.3 * MHz, purcell_filter=EXCEPTIONAL)
    readout = qs.Readout(
        qs.Pulse.square(5 * MHz, 60 * ns),
        detuning=-4 * MHz,
        eta=0.8,
        phase=1.1,
        detection="homodyne",
    )
    model, dt = qs.to_qutip(device, readout, fock=(7, 5)), 0.02 * ns
    options = {"dt": dt, "method": "platen", "store_measurement": "start", "progress_bar": ""}
    times, start = dt * np.arange(3001), model.initial_state([1, 1])
    run = qutip.smesolve(
        model.H,
        start,
        times,
        c_ops=model.c_ops,
        sc_ops=model.sc_ops,
        ntraj=1,
        seeds=3,
        options=options | {"store_states": False, "store_final_state": True},
    )
    expected = run.final_state.ptrace(0).full()
    found = qs.filter_records(device, readout, [1, 1], run.measurement[0][0].real, dt=dt)
    np.testing.assert_allclose(found.final_states[0], expected, atol=2e-3)
    assert np.abs(expected - qs.solve_me(device, readout, [1, 1]).states[-1]).max() > 0.05


def test_the_streaming_filter_follows_the_drawn_states():
    device = dataclasses.replace(DECAYING, t1=20 * us)
    drawn = qs.solve_sme(device, READOUT, np.ones(3), trajectories=1, seed=2, keep="records")
    stream = qs.Filter(device, READOUT, np.ones(3), dt=1 * ns)
    stream.update(drawn.records[0])
    np.testing.assert_allclose(stream.state, drawn.final_states[0], atol=1e-10)


def test_to_qutip_is_the_full_model():
    device, readout, state = random_case(3, t1=0.3 * us, n_thermal=0.02)
    model = qs.to_qutip(device, readout, fock=[6, 4])
    jumps, options = model.c_ops + model.sc_ops, {"max_step": 1 * ns, "atol": 1e-10, "rtol": 1e-8}
    run = qutip.mesolve(model.H, model.initial_state(state), [0, 60 * ns], jumps, options=options)
    full = FullLine(device, readout, (6, 4)).solve(state, 10 * ns)
    np.testing.assert_allclose(run.final_state.ptrace(0).full(), full.state, atol=1e-6)
    assert qutip.expect(model.b, run.final_state) == pytest.approx(full.modes[1], abs=1e-6)


@pytest.mark.parametrize("seed", [1, 3])
def test_steady_fields_are_where_the_pointer_states_end(seed):
    device, readout, _ = random_case(seed)
    amplitude = device.amplitude_for(3, readout.detuning)
    long = dataclasses.replace(readout, pulse=qs.Pulse.square(amplitude, 20 * us))
    ends = qs.pointer_states(device, long).modes[-1]
    for index, mode in enumerate(["resonator", "filter"]):
        steady = qs.steady_state(device, [[amplitude]], [readout.detuning] * 2, mode=mode)
        np.testing.assert_allclose(steady[0, 1], ends[:, index], rtol=1e-9)
    assert np.abs(ends[:, 0]).max() ** 2 == pytest.approx(3)


def test_photon_counts_are_the_resonator_s_peak_and_all_modes_rest():
    found = qs.assess(QUTRIT, READOUT, shots=10, seed=1)
    modes = qs.pointer_states(QUTRIT, READOUT, np.linspace(0, 100 * ns, 20_001)).modes
    assert found.peak_photons == pytest.approx(np.abs(modes[..., 0]).max() ** 2, rel=1e-7)
    assert found.residual_photons == pytest.approx((np.abs(modes[-1]) ** 2).sum(axis=1).max())
    gap = np.diff(qs.mean_records(QUTRIT, READOUT), axis=0)
    assert found.snr[1, 2] == pytest.approx(np.linalg.norm(gap[1]) * np.sqrt(1 * ns))


def test_an_emptying_pulse_empties_the_filter_too():
    pulse = qs.emptying_pulse(QUTRIT, READOUT, 120 * ns)
    assert len(pulse.amplitudes) == 2 + 6
    left = qs.pointer_states(QUTRIT, dataclasses.replace(READOUT, pulse=pulse)).modes[-1]
    assert np.abs(left).max() < 1e-6
    with pytest.warns(qs.AccuracyWarning, match="at least 6 steps"):
        qs.emptying_pulse(QUTRIT, READOUT, 20 * ns, steps=2)


@pytest.mark.parametrize("coupling", [8 * MHz, 40 * MHz])
def test_the_optimum_beats_a_scan(coupling):
    mode = qs.PurcellFilter(coupling, 20 * MHz)
    device = qs.Device([0, -5 * MHz], 0, purcell_filter=mode)
    vary = {"detuning": (-100 * MHz, 100 * MHz), "amplitude": (0, 200 * MHz)}
    best = qs.optimize(device, READOUT, vary=vary, max_photons=2, shots=10, seed=1).assessment
    assert best.peak_photons <= 2
    for detuning in np.linspace(-60 * MHz, 60 * MHz, 61):
        found = qs.assess(device, dataclasses.replace(READOUT, detuning=detuning), shots=1, seed=1)
        scale = min(np.sqrt(2 / found.peak_photons), 20)
        assert scale * found.snr[0, 1] <= best.snr[0, 1] * (1 + 1e-3)


def test_an_export_has_the_snr_of_the_assessment():
    device = dataclasses.replace(QUTRIT, chi=QUTRIT.chi[:2])
    export = qs.export_weights(device, READOUT, "qblox", shots=10, seed=1)
    assert export.snr[0] == pytest.approx(qs.assess(device, READOUT, shots=1).snr[0, 1], rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qs.solve_me(QUTRIT, READOUT, 0, model="composite"), "purcell_filter.*composite"),
        (lambda: qs.solve_sme(QUTRIT, READOUT, 0, model="paper"), "purcell_filter.*paper"),
        (lambda: qs.solve_me(QUTRIT.rebuilt(kerr=1e4), READOUT, 0), "purcell_filter.*kerr"),
        (lambda: qs.solve_me(QUTRIT, READOUT, 0, keep="joint"), "one mode"),
        (lambda: qs.solve_sme(QUTRIT.rebuilt(n_thermal=0.1), READOUT, 0), "n_thermal"),
        (lambda: qs.Filter(QUTRIT.rebuilt(n_thermal=0.1), READOUT, 0, dt=1e-9), "n_thermal"),
        (lambda: qs.composite_state(QUTRIT, READOUT, 0, fock=4), "purcell_filter"),
        (lambda: qs.to_qutip(QUTRIT, READOUT, fock=[3, 3, 3]), "resonator and filter"),
        (lambda: qs.steady_state(qs.Device([0, 1e6], 1e6), 1e6, 0, mode="filter"), "mode"),
        (lambda: qs.assess(qs.Device([0, 1e6], 0, resonator_frequency=7e9), READOUT), "kappa=0"),
    ],
)
def test_what_cannot_be_honoured_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_warning_of_short_t1_takes_the_slowest_mode():
    narrow = qs.Device([0, -1 * MHz], 0, t1=10 * us, purcell_filter=qs.PurcellFilter(2e6, 40e6))
    assert narrow.linewidth == pytest.approx(4 * 2e6**2 / 40e6, rel=0.02)
    with pytest.warns(qs.AccuracyWarning, match="sample_shots has no such error"):
        qs.solve_sme(narrow, READOUT, 1, trajectories=1)


def test_a_coupling_in_megahertz_warns():
    device = qs.Device([0, -1 * MHz], 1e5, purcell_filter=qs.PurcellFilter(10, 40 * MHz))
    with pytest.warns(qs.AccuracyWarning, match="filter's coupling is 10 Hz"):
        qs.pointer_states(device, READOUT)
