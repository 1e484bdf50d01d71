"""fit_records on exact shots, whose fields ring after each jump as the model's do not."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.record_fits import CASES, QUBIT, Case, tone

SHORT = Case(QUBIT, tone(4 * MHz, 600 * us, eta=0.3), 0, 1, 100 * ns, ("t1",))
MANY = SHORT._replace(readout=tone(4 * MHz, 4 * us, eta=0.3), state=[1, 1], count=200)
RARE = SHORT._replace(
    device=QUBIT.rebuilt(t1={(1, 0): 15 * us, (0, 1): 40 * us}),
    readout=tone(2 * MHz, 1000 * us, eta=0.1),
)


def fit(case, records, **options):
    options = {"dt": case.dt, "vary": case.vary} | options
    return qs.fit_records(*case[:3], records, **options)


@pytest.mark.parametrize("name", ["one long record", "many short records", "Rabi oscillations"])
def test_it_finds_the_truth_from_a_wrong_guess(name):
    case = CASES[name]
    found = case.fit(case.records(1))
    assert found.fits
    assert np.abs(case.pulls(found)).max() < 3.5


def test_the_lifetimes_and_their_errors_are_those_of_counting_clear_jumps():
    device = qs.Device([0, -20 * MHz], 40 * MHz, t1={(1, 0): 3 * us, (0, 1): 6 * us})
    readout = tone(60 * MHz, 400 * us, detuning=-10 * MHz)
    shots = qs.sample_shots(device, readout, 0, shots=1, dt=20 * ns, seed=2, keep="records")
    found = qs.fit_records(device, readout, 0, shots.records[0], dt=20 * ns, vary="t1")
    stays = np.diff([0, *shots.jumps.times[0], 400 * us])
    for level in (0, 1):
        count, pair = (shots.jumps.levels == 1 - level).sum(), (level, 1 - level)
        lifetime = stays[level::2].sum() / count
        assert found.device.t1[pair] == pytest.approx(lifetime, rel=0.03)
        assert found.uncertainties["t1"][pair] == pytest.approx(lifetime / count**0.5, rel=0.05)
    assert found.plot().axes[1].get_xlabel() == "t1[0, 1] (µs)"


def test_without_jumps_eta_is_that_of_least_squares():
    case = MANY._replace(device=dataclasses.replace(QUBIT, t1=None), state=1, vary=("eta",))
    case = case._replace(readout=dataclasses.replace(case.readout, geometry="notch", phase=0.3))
    records, signal = case.records(1), qs.mean_records(*case[:2], dt=case.dt)[1]
    power = np.vdot(signal, signal).real
    root = np.vdot(signal, records.mean(axis=0)).real / power
    for model in ("auto", "effective"):
        found = fit(case, records, model=model)
        error = 0.3 * 2 * root / np.sqrt(case.count * power * case.dt)
        assert found.readout.eta == pytest.approx(0.3 * root**2, abs=0.02 * error)
        assert found.uncertainties["eta"] == pytest.approx(error, rel=0.02)


def test_the_correction_removes_the_bias_of_the_fields_ringing():
    case = MANY._replace(readout=tone(12 * MHz, 4 * us, eta=0.3), count=1000, vary=("chi",))
    records = case.records(3)
    with pytest.warns(qs.AccuracyWarning):
        assert np.abs(case.pulls(fit(case, records, model="effective"))).max() > 6
    assert np.abs(case.pulls(fit(case, records))).max() < 3


@pytest.mark.parametrize(
    ("device", "vary", "open_ones"),
    [
        (QUBIT, ["eta", "amplitude"], ("eta", "amplitude")),
        (qs.Device([0, -2 * MHz, -4 * MHz], 4 * MHz), ["chi[1]", "chi[2]"], ("chi[2]",)),
    ],
)
def test_it_says_what_the_records_leave_open(device, vary, open_ones):
    case = MANY._replace(device=device, state=1, count=50)
    with pytest.warns(qs.AccuracyWarning, match="cannot determine"):
        assert fit(case, case.records(1), vary=vary).undetermined == open_ones


def test_a_rabi_frequency_with_a_rival_peak_is_left_open():
    case = CASES["Rabi oscillations"]._replace(count=8)
    with pytest.warns(qs.AccuracyWarning, match=r"determine drives\[0\]. A second Rabi"):
        found = case.fit(case.records(1))
    assert found.errors[0] < 0.2 * found.values[0]  # Its own peak is narrow.


def test_a_lifetime_of_which_no_jump_is_seen():
    case = MANY._replace(device=dataclasses.replace(QUBIT, t1=5 * us), state=1)
    with pytest.warns(qs.AccuracyWarning, match=r"cannot determine t1\[0, 1\]\."):
        found = fit(case._replace(device=QUBIT), case.records(1))
    assert found.device.t1[0, 1] > 200 * us
    assert abs(found.device.t1[1, 0] - 5 * us) < 3 * found.uncertainties["t1"][1, 0]


@pytest.mark.parametrize(("geometry", "guess"), [("transmission", 1.0), ("reflection", 2.5)])
def test_the_phase_is_found_past_a_peak_where_one_level_passes_for_the_other(geometry, guess):
    case = RARE._replace(readout=dataclasses.replace(RARE.readout, geometry=geometry))
    wrong = case._replace(readout=dataclasses.replace(case.readout, phase=guess))
    found = fit(wrong, case.records(1), vary="phase")
    assert abs(found.readout.phase) < 3.5 * found.errors[0] < 0.1


def test_a_side_peak_is_no_fit():
    wrong = RARE._replace(readout=dataclasses.replace(RARE.readout, phase=1.0))
    with pytest.warns(qs.AccuracyWarning, match="levels do not explain"):
        assert not fit(wrong, RARE.records(1), vary={"phase": (0.5, 1.5)}).fits


def test_a_drift_is_no_fit():
    drift = 0.4 * np.sin(np.linspace(0, 8 * np.pi, 6000)) / np.sqrt(SHORT.dt)
    with pytest.warns(qs.AccuracyWarning, match="may drift"):
        assert not fit(SHORT, SHORT.records(1) + 1j * drift).fits


def test_a_level_that_the_device_lacks_is_no_fit():
    lifetimes = {**RARE.device.t1, (1, 2): 15 * us, (2, 1): 15 * us}
    true = RARE._replace(device=qs.Device([0, -2 * MHz, -8 * MHz], 4 * MHz, t1=lifetimes))
    with pytest.warns(qs.AccuracyWarning) as caught:
        fit(RARE, true.records(2), vary=["t1", "chi", "eta", "phase", "kappa"])
    assert any("lack a level" in str(each.message) for each in caught)


def test_a_lifetime_of_few_jumps_still_shows_its_likelihood():
    with pytest.warns(qs.AccuracyWarning, match="cannot determine"):
        panel = fit(RARE, RARE.records(1), vary="t1[1, 0]").plot().axes[0]
    assert panel.get_title() == "undetermined"
    np.testing.assert_allclose(panel.lines[1].get_ydata(), [-2, -0.5, 0, -0.5, -2], atol=0.7)


def test_lifetimes_that_contradict_t2_warn():
    guess = QUBIT.rebuilt(t1={(1, 0): 20 * us, (0, 1): 60 * us}, t2=25 * us)
    with pytest.warns(qs.AccuracyWarning, match="too short for the device's t2"):
        assert fit(SHORT._replace(device=guess), SHORT.records(1)).device.t2 is None


def spiked(records, size):
    records[0, 20] += size / np.sqrt(SHORT.dt)
    return records


def dropped(records):
    records[0, :1000] = 0
    return records


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda records: 1.1 * records, "noise is 1.1"),
        (lambda records: records + 0.3j / np.sqrt(SHORT.dt), "an offset of about .* in Q"),
        (lambda records: records * np.exp(0.1j), "depart from the model"),
        (lambda records: 1e3 * records, r"noise is 1(\.0\d)?e\+03"),
        (lambda records: 1e-6 * records, "to_model_units"),
        (np.conj, "Q's sign reversed"),
        (lambda records: spiked(records, 1e12), "A sample 2 µs into a record"),
        (lambda records: spiked(records, 17j), "no level explains"),
        (dropped, "cut them out"),
    ],
)
def test_spoiled_records_warn(spoil, message):
    with pytest.warns(qs.AccuracyWarning) as caught:
        fit(SHORT, spoil(SHORT.records(1)))
    with pytest.raises(qs.AccuracyWarning, match=message):
        raise qs.AccuracyWarning(" ".join(str(each.message) for each in caught))


def test_a_few_spoiled_records_are_set_aside():
    records = MANY.records(1)
    clean = fit(MANY, qs.read_records(records[2:], axes="shot, sample", dt=MANY.dt), dt=None)
    records[1] = 0
    with pytest.warns(qs.AccuracyWarning, match="set aside 2 of 200"):
        found = fit(MANY, spiked(records, 1e6))
    assert np.flatnonzero(found.set_aside).tolist() == [0, 1]
    np.testing.assert_array_equal(found.values, clean.values)


def test_limits_are_kept_and_a_pull_beyond_them_warns():
    ideal = MANY._replace(readout=dataclasses.replace(MANY.readout, eta=0.5), vary=("eta",))
    found = fit(ideal, ideal.records(1))
    assert 0.5 - 3 * found.uncertainties["eta"] < found.readout.eta <= 0.5
    with pytest.warns(qs.AccuracyWarning, match="eta beyond its limit of 0.4"):
        assert fit(ideal, ideal.records(1), vary={"eta": (0.1, 0.4)}).readout.eta == pytest.approx(
            0.4
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "kapa"}, "Did you mean 'kappa'"),
        ({"vary": []}, "vary is empty"),
        ({"vary": "chi[2]"}, "does not have"),
        ({"vary": "drives"}, "there are none"),
        ({"vary": {"eta": (0.6, 0.9)}}, "lowest, highest"),
        ({"dt": 50 * ns}, "80 samples"),
        ({"model": "paper"}, "not one of"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        fit(MANY, np.zeros((2, 40), complex), **options)


def test_a_lifetime_needs_a_guess():
    with pytest.raises(ValueError, match="give it a guess"):
        fit(MANY._replace(device=qs.Device([0, MHz], MHz)), np.zeros((2, 40), complex))
