"""The states, records and spectra of several qudits on one line."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us
from support.line_reference import FullLine, random_line, random_state
from support.statistics import assert_mean

LAYOUTS = [
    ("notch", "none", 5),
    ("reflection", "none", 5),
    ("transmission", "none", 5),
    ("notch", "first", (4, 5, 3)),
    ("reflection", "shared", (4, 4, 3)),
]
STATE = random_state(np.random.default_rng(0), 4)
short_t1 = pytest.mark.filterwarnings("ignore:A level's t1")


def pair(t1=(2 * us, 3 * us)):
    devices = [
        qs.Device([0, -4 * MHz], 10 * MHz, kappa_ext=9 * MHz, t1=t1[0], resonator_frequency=6985e6),
        qs.Device([0, -6 * MHz], 8 * MHz, t1=t1[1], resonator_frequency=7015e6),
    ]
    detector = {"eta": 0.2, "phase": 0.4, "geometry": "notch"}
    readouts = [
        qs.Readout(qs.Pulse([amplitude, 0], [100 * ns, 50 * ns]), detuning=detuning, **detector)
        for amplitude, detuning in ((4 * MHz, -2 * MHz), (3j * MHz, -3 * MHz))
    ]
    return qs.Line(devices, positions=[0, 0.7], oscillator=7 * GHz), readouts


@pytest.mark.parametrize("seed", range(len(LAYOUTS)))
def test_states_fields_and_records_are_those_of_the_full_model(seed):
    geometry, filters, fock = LAYOUTS[seed]
    line, readouts = random_line(seed, geometry, filters, peak=1e6, tphi=1 * us)
    full = FullLine(line, readouts, fock).solve(STATE, 2 * ns)
    mean = qs.solve_me(line, readouts, STATE)
    np.testing.assert_allclose(mean.states[-1], full.state, atol=2e-5)
    np.testing.assert_allclose(mean.modes[-1], full.modes, atol=5e-5)
    np.testing.assert_allclose(mean.photons[-1], full.photons[:2], atol=5e-5)
    shares = STATE.diagonal().real
    pointers = qs.pointer_states(line, readouts)
    np.testing.assert_allclose(shares @ pointers.modes[-1], mean.modes[-1], atol=1e-8)
    np.testing.assert_array_equal(pointers.alpha, pointers.modes[..., :2])
    record = shares @ qs.mean_records(line, readouts, dt=2 * ns)
    np.testing.assert_allclose(record, full.record, atol=5e-4 * np.abs(full.record).max())


@pytest.mark.parametrize("seed", range(2))
def test_under_t1_only_coherences_err_and_by_less_than_the_warning_says(seed):
    line, readouts = random_line(seed, peak=2 * MHz, t1=0.4 * us)
    full = FullLine(line, readouts, 6).solve(STATE, 10 * ns)
    with pytest.warns(qs.AccuracyWarning, match="err by up to") as caught:
        mean = qs.solve_me(line, readouts, STATE)
    bound = float(str(caught[0].message).split("up to ")[1].split(". ")[0])
    assert np.abs(mean.states[-1] - full.state).max() < bound < 0.02
    np.testing.assert_allclose(mean.populations[-1], full.state.diagonal().real, atol=1e-7)
    np.testing.assert_allclose(mean.field[-1], full.modes, atol=5e-5)
    np.testing.assert_allclose(mean.photons[-1], full.photons, atol=5e-5)


@short_t1
def test_a_decaying_pair_gives_qutip_s_values():
    mean = qs.solve_me(*pair(), [[1, 1], [1, 1]])
    final = mean.states[-1]
    assert final[0, 1] == pytest.approx(0.111411 - 0.064392j, abs=4e-4)
    assert final[0, 2] == pytest.approx(0.101849 - 0.096259j, abs=4e-4)
    assert final[1, 2] == pytest.approx(0.062980 - 0.013971j, abs=2e-6)
    np.testing.assert_allclose(mean.photons[-1], [0.02624, 0.01314], atol=1e-5)
    np.testing.assert_allclose(
        qs.solve_me(*pair(), np.ones(4), times=[150 * ns]).states[0], final, atol=2e-6
    )


def test_thermal_photons_dephase_as_in_the_full_model():
    line, readouts = random_line(5, peak=1 * MHz, n_thermal=0.03)
    full = FullLine(line, readouts, 6).solve(STATE, 10 * ns)
    mean = qs.solve_me(line, readouts, STATE)
    np.testing.assert_allclose(mean.states[-1], full.state, atol=1e-5)
    np.testing.assert_allclose(mean.photons[-1], full.photons, atol=5e-5)


@short_t1
def test_qudits_far_apart_evolve_as_they_would_alone():
    devices = [
        qs.Device([0, -4e6, -7e6], 6e6, t1=0.5 * us, tphi=1 * us, resonator_frequency=6 * GHz),
        qs.Device([0, -5e6], 8e6, t1={(1, 0): 0.3 * us, (0, 1): 2 * us}, resonator_frequency=8e9),
    ]
    readouts = [qs.Readout(qs.Pulse.square(2 * MHz, 50 * ns), detuning=-2 * MHz, eta=0.2)] * 2
    states = [[1, 1j, 1], [1, -2]]
    alone = [qs.solve_me(*case).states[-1] for case in zip(devices, readouts, states, strict=True)]
    together = qs.solve_me(qs.Line(devices), readouts, states, times=[50 * ns])
    np.testing.assert_allclose(together.states[-1], np.kron(*alone), atol=2e-4)


@short_t1
@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
@pytest.mark.parametrize("solver", [qs.solve_sme, qs.solve_sse])
def test_trajectories_average_to_the_master_equation(solver, detection):
    line, readouts = pair((0.5 * us, 0.8 * us))
    readouts = [dataclasses.replace(each, detection=detection) for each in readouts]
    run = solver(line, readouts, STATE, trajectories=20_000, seed=1, times=[150 * ns])
    # State diffusion carries coherences without the fields' overlaps, which differ a little.
    assert_mean(run.final_states, qs.solve_me(line, readouts, STATE).states[-1], bias=1e-3)
    assert np.linalg.eigvalsh(run.final_states[:200]).min() > -1e-9


@short_t1
def test_superpositions_change_no_record_population_or_likelihood():
    line, readouts = pair()
    options = {"trajectories": 11, "seed": 2, "keep": ("records", "states")}
    mixed = np.diag(STATE.diagonal())
    whole, diagonal = (qs.solve_sme(line, readouts, s, **options) for s in (STATE, mixed))
    np.testing.assert_allclose(whole.records, diagonal.records, rtol=1e-12)
    np.testing.assert_allclose(whole.populations, diagonal.populations, atol=1e-10)
    again = [qs.filter_records(line, readouts, s, whole.records, dt=1 * ns) for s in (STATE, mixed)]
    np.testing.assert_allclose(again[0].final_states, whole.final_states, atol=1e-10)
    np.testing.assert_allclose(again[0].log_likelihood, again[1].log_likelihood, atol=1e-8)
    last = qs.solve_sme(line, readouts, STATE, trajectories=1, first_trajectory=10, seed=2)
    np.testing.assert_allclose(last.final_states[0], whole.final_states[10], atol=1e-12)
    stream = qs.Filter(line, readouts, mixed, dt=1 * ns)
    stream.update(whole.records[0])
    np.testing.assert_allclose(stream.populations, whole.populations[0, -1], atol=1e-10)


def test_a_very_long_t1_leaves_the_states_of_none():
    runs = [
        qs.solve_sme(*pair((t1, t1)), STATE, trajectories=5, seed=3).final_states
        for t1 in (None, 1e7)
    ]
    np.testing.assert_allclose(*runs, atol=1e-10)


def test_a_strong_measurement_stays_finite():
    line, readouts = pair((100 * us, 100 * us))
    strong = [dataclasses.replace(r, pulse=qs.Pulse.square(3 * GHz, 300 * ns)) for r in readouts]
    final = qs.solve_sme(line, strong, STATE, trajectories=100, seed=1).final_states
    np.testing.assert_allclose(np.einsum("njk,nkj->n", final, final), 1, atol=1e-3)


def test_a_line_of_one_device_gives_that_device_s_results():
    line, (readout, _) = pair((20 * us, None))
    device = line.devices[0]
    one = qs.Line([device])
    np.testing.assert_allclose(qs.mean_records(one, [readout]), qs.mean_records(device, readout))
    for solver, name in ((qs.solve_sme, "final_states"), (qs.solve_sse, "iq")):
        found, alone = (
            solver(one, [readout], [[1, 1]], seed=1),
            solver(device, readout, [1, 1], seed=1),
        )
        np.testing.assert_allclose(getattr(found, name), getattr(alone, name), atol=1e-9)
    found, alone = qs.solve_me(one, [readout], [1, 1]), qs.solve_me(device, readout, [1, 1])
    np.testing.assert_allclose(found.states, alone.states, atol=1e-12)
    np.testing.assert_allclose(found.photons[:, 0], alone.photons, atol=1e-12)


def test_a_state_is_joint_or_a_list_with_the_first_device_slowest():
    line, readouts = pair((None, None))
    forms = [
        2,
        [1, 0],
        np.array([1, 0]),
        ([0, 1], np.diag([1, 0])),
        [0, 0, 1, 0],
        np.diag([0, 0, 1, 0]),
    ]
    for form in forms:
        assert qs.solve_me(line, readouts, form, times=[0]).populations.tolist() == [[0, 0, 1, 0]]
    with pytest.raises(ValueError, match="one for each of its 2 devices"):
        qs.solve_me(line, readouts, [0, 1, 0])


def test_thirty_two_joint_levels_run_and_more_are_refused():
    line, readouts = random_line(0, count=5, t1=100 * us)
    final = qs.solve_sme(line, readouts, [[1, 1]] * 5, trajectories=2, seed=1).final_states
    np.testing.assert_allclose(np.einsum("njj->n", final), 1)
    many = random_line(0, count=40)
    for call in (lambda: qs.solve_me(*many, 0), lambda: qs.pointer_states(*many)):
        with pytest.raises(ValueError, match="1,099,511,627,776 joint levels"):
            call()


def test_a_coarse_dt_warns_with_the_share_that_is_lost():
    line, readouts = pair((None, None))
    far = dataclasses.replace(line, oscillator=6512 * MHz)
    quiet = dataclasses.replace(readouts[0], pulse=qs.Pulse.square(0, 150 * ns))
    with pytest.warns(qs.AccuracyWarning, match="tone 1.*500 MHz.*loses 59 %"):
        coarse = qs.mean_records(far, [quiet, readouts[1]])
    fine = qs.mean_records(far, [quiet, readouts[1]], dt=0.01 * ns)
    kept = np.mean(np.abs(coarse[1] - coarse[0]) ** 2) / np.mean(np.abs(fine[1] - fine[0]) ** 2)
    assert kept == pytest.approx(0.41, abs=0.01)
    with pytest.warns(qs.AccuracyWarning, match=r"loses 59 %.*dt=2e-10 loses less"):
        qs.solve_sme(far, readouts, 0, trajectories=1)
    qs.solve_sme(far, readouts, 0, trajectories=1, dt=2e-10)


def test_what_a_line_cannot_honour_is_refused():
    line, readouts = pair()
    with pytest.raises(ValueError, match=r"more than this line can have.*at most 0\.2"):
        qs.solve_me(line, [dataclasses.replace(each, eta=0.5) for each in readouts], 0)
    with pytest.raises(ValueError, match=r"a Line.*composite"):
        qs.solve_sme(line, readouts, 0, model="composite")
    with pytest.raises(ValueError, match=r"a Line.*drives"):
        qs.solve_me(line, readouts, 0, drives=[qs.Drive((0, 1), qs.Pulse.square(1e6, 1e-8))])
    with pytest.raises(ValueError, match="superpositions"):
        qs.Filter(line, readouts, STATE, dt=1 * ns)


@pytest.mark.parametrize("geometry", ["notch", "reflection", "transmission"])
def test_the_spectrum_of_one_mode_is_a_lorentzian(geometry):
    device = qs.Device([0, -3 * MHz], 4 * MHz, kappa_ext=3 * MHz, resonator_frequency=7 * GHz)
    found = qs.spectrum(device, geometry=geometry)
    peak = 0.75 / (1 - 2j * (found.frequencies[:, None] - 7 * GHz - device.chi) / device.kappa)
    expected = {"notch": 1 - peak, "reflection": 1 - 2 * peak, "transmission": peak}[geometry]
    np.testing.assert_allclose(found.response, expected, atol=1e-9)


def test_the_spectrum_of_a_line_is_that_of_its_scatterers_in_a_row():
    line, _ = random_line(1, filters="each", count=3)
    found = qs.spectrum(line, np.linspace(6.95e9, 7.11e9, 41))
    for frequency, response in zip(found.frequencies, found.response[:, 1], strict=True):
        across = np.eye(2)  # from the two waves before the first filter to those after the last
        for position, device in sorted(zip(line.positions, line.devices, strict=True)):
            mode, offset = device.purcell_filter, device.resonator_frequency - frequency
            load = mode.coupling**2 / (device.kappa / 2 + 1j * (offset + device.chi[1]))
            r = -mode.kappa_ext / 2 / (mode.kappa / 2 + 1j * (offset + mode.detuning) + load)
            turn = np.exp(2j * position)
            across = np.array([[1 + 2 * r, r / turn], [-r * turn, 1]]) / (1 + r) @ across
        assert response == pytest.approx(np.linalg.det(across) / across[1, 1], abs=1e-9)


def test_results_save_load_and_plot(tmp_path):
    line, readouts = random_line(1, filters="shared")
    results = [
        qs.spectrum(line),
        qs.pointer_states(line, readouts),
        qs.solve_me(line, readouts, STATE),
        qs.solve_sme(line, readouts, STATE, trajectories=20, keep="states"),
    ]
    for result in results:
        result.save(tmp_path / "result.nc")
        loaded = qs.load(tmp_path / "result.nc")
        assert loaded.to_xarray().identical(result.to_xarray())
        assert loaded.inputs["device"] == line
        assert loaded.plot().axes
        assert repr(loaded) == repr(result)


def test_another_qudit_s_tone_counts_towards_the_critical_photon_number():
    line, readouts = pair((None, None))
    line = line.rebuilt(**{"n_crit[1]": 10, "resonator_frequency[1]": 6997 * MHz})
    loud = dataclasses.replace(
        readouts[0], pulse=qs.Pulse.square(30 * MHz, 150 * ns), detuning=10e6
    )
    silent = dataclasses.replace(readouts[1], pulse=qs.Pulse.square(0, 150 * ns))
    with pytest.warns(qs.AccuracyWarning, match="n_crit=10"):
        photons = np.abs(qs.pointer_states(line, [loud, silent]).alpha) ** 2
    with pytest.warns(qs.AccuracyWarning, match="n_crit=10"):
        found = qs.assess(line, [loud, silent], shots=10)
    np.testing.assert_allclose(found.peak_photons, photons.max(axis=(0, 1)), rtol=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"oscillator": 7.05}, "far below"), ({"positions": [0, 90]}, "radians")],
)
@pytest.mark.filterwarnings("ignore:dt=")
def test_a_line_s_own_slips_of_units_warn(changes, message):
    line, readouts = pair((None, None))
    with pytest.warns(qs.AccuracyWarning, match=message):
        qs.pointer_states(line.rebuilt(**changes), readouts, [0])
