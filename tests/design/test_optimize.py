"""Optima against known ones and against scans, and the emptying pulse."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import qutip_reference
from support.paper import paper_device, paper_readout

QUBIT = qs.Device([0, 1.2 * MHz], 2.7 * MHz)
ANY_AMPLITUDE = (0, 100 * MHz)


def optimize(device, readout, vary, max_photons=5, **options):
    options = {"seed": 1, "shots": 20_000, "dt": 10 * ns} | options
    return qs.optimize(device, readout, vary=vary, max_photons=max_photons, **options)


def photons(device, readout):
    times = np.linspace(0, readout.pulse.duration, 4801)
    return np.abs(qs.pointer_states(device, readout, times).alpha) ** 2


# At the larger amplitudes no shot errs, and at the largest even the error's tail underflows.
@pytest.mark.parametrize("amplitude", [1 * MHz, 10 * MHz, 100 * MHz])
def test_a_qubit_is_best_read_at_the_midpoint(amplitude):
    readout = paper_readout(amplitude=amplitude, detuning=-9 * MHz)
    best = optimize(QUBIT, readout, {"detuning": (-40 * MHz, 70 * MHz)}, max_photons=1e5)
    assert best.readout.detuning == pytest.approx(0.6 * MHz, abs=2e3)
    assert best.readout.pulse == readout.pulse


def test_t1_makes_the_best_duration_finite():
    vary, readout = {"duration": (50 * ns, 20 * us)}, paper_readout(eta=0.3)
    assert optimize(QUBIT, readout, vary).readout.pulse.duration == pytest.approx(20 * us)
    device = dataclasses.replace(QUBIT, t1=20 * us)
    best = optimize(device, readout, vary, shots=400_000).assessment
    duration = best.inputs["readout"].pulse.duration
    assert duration / (10 * ns) == pytest.approx(round(duration / (10 * ns)), abs=1e-9)
    for factor in (0.7, 1.4):
        other = paper_readout(round(factor * duration, 8), eta=0.3)
        worse = qs.assess(device, other, dt=10 * ns, shots=400_000, seed=2)
        assert worse.fidelity < best.fidelity - 4 * best.fidelity_error


def test_the_best_of_several_narrow_optima_is_found():
    # Each resonance is a local optimum, and the search starts in the worst.
    device = qs.Device([0, 30 * MHz, 32 * MHz], 1 * MHz)
    readout = paper_readout(amplitude=0.6 * MHz, detuning=0, eta=0.3)
    best = optimize(device, readout, {"detuning": (-200 * MHz, 300 * MHz)})
    scan = {
        detuning: qs.assess(
            device, dataclasses.replace(readout, detuning=detuning), shots=4000, dt=10 * ns, seed=2
        ).fidelity
        for detuning in MHz * np.arange(-2, 34, 0.25)
    }
    assert best.assessment.fidelity > max(scan.values()) - 0.01 > scan[0] + 0.1


def test_max_photons_bounds_the_overshoot_of_every_level():
    device = qs.Device([0, 8 * MHz, 15 * MHz], 2 * MHz, t1=50 * us)
    vary = {"detuning": (2 * MHz, 6 * MHz), "amplitude": ANY_AMPLITUDE}
    best = optimize(device, paper_readout(1 * us), vary)
    found = photons(device, best.readout)
    assert 4.999 < found.max() <= 5
    assert found[-1].max() < 4.5


def test_a_fixed_amplitude_moves_off_resonance_to_keep_the_limit():
    best = optimize(QUBIT, paper_readout(), {"detuning": (0, 10 * MHz)}, max_photons=1)
    assert 0.999 < photons(QUBIT, best.readout).max() <= 1
    with pytest.raises(ValueError, match=r"keeps to max_photons=1. .* has 1.8"):
        optimize(QUBIT, paper_readout(), {"duration": (2 * us, 3 * us)}, max_photons=1)


def test_the_seed_changes_the_assessment_alone():
    vary = {"detuning": (-3 * MHz, 3 * MHz), "duration": (1 * us, 30 * us)}
    first, second = (
        optimize(paper_device(), paper_readout(), vary, seed=n, shots=500) for n in (1, 2)
    )
    assert first.readout == second.readout
    assert first.assessment.fidelity != second.assessment.fidelity
    again = qs.assess(paper_device(), first.readout, shots=500, dt=10 * ns, seed=1)
    assert again.fidelity == first.assessment.fidelity


def test_a_shape_rings_up_faster_than_a_square():
    readout = paper_readout(400 * ns, eta=0.3)
    square = optimize(QUBIT, readout, {"amplitude": ANY_AMPLITUDE})
    shaped = optimize(QUBIT, readout, {"shape": 5, "amplitude": (0, 5 * MHz)})
    assert shaped.assessment.snr[0, 1] > 1.15 * square.assessment.snr[0, 1]
    assert abs(shaped.readout.pulse.amplitudes[0]) == pytest.approx(5 * MHz, rel=1e-4)
    assert shaped.readout.pulse.peak <= 5 * MHz
    assert photons(QUBIT, shaped.readout).max() <= 5


def test_a_limit_on_residual_photons_is_kept():
    device, readout = paper_device(), paper_readout(1.2 * us, eta=0.3)
    best = optimize(device, readout, {"shape": 8}, max_residual_photons=1e-6)
    found = photons(device, best.readout)
    assert found[-1].max() <= 1e-6
    assert 4.99 < found.max() <= 5
    # A square with solved emptying steps is one such shape, so the optimum must be no worse.
    plain = qs.emptying_pulse(device, paper_readout(750 * ns), 450 * ns)
    plain = dataclasses.replace(readout, pulse=plain)
    scale = np.sqrt(5 / photons(device, plain).max())
    plain = dataclasses.replace(plain, pulse=plain.pulse.scaled(amplitude=scale * plain.pulse.peak))
    assert best.assessment.fidelity > qs.assess(device, plain, seed=2).fidelity
    with pytest.raises(ValueError, match=r"max_residual_photons=1e-06.*'shape'"):
        optimize(device, readout, {"detuning": (0, 1 * MHz)}, max_residual_photons=1e-6)


@pytest.mark.filterwarnings("ignore:detuning=.* is far from every shift")
def test_bounds_far_from_the_resonator_warn():
    with pytest.warns(qs.AccuracyWarning, match="measured from the resonator"):
        optimize(QUBIT, paper_readout(), {"detuning": (6.7e9, 6.8e9)})


def test_an_optimum_prints_plots_and_comes_back_from_disk(tmp_path):
    device = dataclasses.replace(QUBIT, resonator_frequency=7e9)
    best = optimize(device, paper_readout(), {"detuning": (-2 * MHz, 0)}, weights="constant")
    best.save(tmp_path / "best.nc")
    loaded = qs.load(tmp_path / "best.nc")
    assert loaded.readout == best.readout
    assert repr(loaded) == repr(best)
    assert "0 Hz, at its bound" in repr(best)
    assert "7 GHz" in repr(best)
    assert loaded.plot().axes[1].lines[0].get_ydata().max() == pytest.approx(
        best.assessment.peak_photons
    )


@pytest.mark.parametrize(
    ("vary", "error", "message"),
    [
        ({}, ValueError, "vary is empty"),
        (["detuning"], TypeError, "a dict"),
        ({"detunning": (0, 1)}, ValueError, "Did you mean 'detuning'"),
        ({"detuning": (1, 0)}, ValueError, "lower one first"),
        ({"detuning": 1e6}, ValueError, "two bounds"),
        ({"detuning": (0, np.inf)}, ValueError, "finite"),
        ({"amplitude": (-1, 1)}, ValueError, "zero or more"),
        ({"duration": (11 * ns, 19 * ns)}, ValueError, "no multiple of dt"),
        ({"duration": (0.1, 3)}, ValueError, "in seconds"),
        ({"shape": 1001}, ValueError, "at most 1,000"),
        ({"shape": 301}, ValueError, "more steps than the pulse has samples"),
        ({"g": (1e7, 1e8)}, ValueError, "from_transmon"),
        ({"kappa": (0, 1e7)}, ValueError, "reaches 0, but"),
        ({"purcell_filter.kappa": (1e6, 1e7)}, ValueError, "has no purcell_filter"),
        ({"shape": (2, 4)}, TypeError, "integer"),
        ({"phase": (0, 3)}, ValueError, "only with detection='homodyne'"),
        ({"kappa_ext": (1e6, 2e6)}, ValueError, "sets eta, which the search holds"),
        ({"t2": (1e-6, 2e-6)}, ValueError, "no error of assignment depends on it"),
        ({"resonator_frequency": (6e9, 7e9)}, ValueError, "moves no shift"),
        ({"chi": (1e6, 2e6)}, ValueError, "from_measured"),
        ({"kerr": (-1e5, 0)}, ValueError, "of the same sign"),
        ({"power": (-130, -120)}, ValueError, "amplitude_for_power"),
        ({"detuning[0]": (0, 1e6)}, ValueError, "only the qudits of a Line"),
    ],
)
def test_a_bad_vary_is_named(vary, error, message):
    with pytest.raises(error, match=message):
        optimize(QUBIT, paper_readout(), vary)


@pytest.mark.parametrize("steps", [None, 7])
def test_the_emptying_pulse_empties_the_composite_model(steps):
    device = qs.Device([0, 0.9 * MHz, 1.5 * MHz], 2.7 * MHz)
    readout = paper_readout(400 * ns, 1.5 * MHz, detuning=0.4 * MHz)
    pulse = qs.emptying_pulse(device, readout, 300 * ns, steps=steps)
    assert pulse.duration == pytest.approx(700 * ns)
    assert pulse(399 * ns) == 1.5 * MHz
    emptied, times = dataclasses.replace(readout, pulse=pulse), [400 * ns, pulse.duration]
    for level in range(3):
        before, after = qs.solve_me(
            device, emptied, level, times=times, model="composite", fock=20
        ).photons
        assert before > 0.5
        assert abs(after) < 1e-6
    assert qutip_reference.mesolve(device, emptied, [1, 1, 1], times, fock=16).photons[1] < 1e-6 / 3


def test_equal_shifts_need_no_steps_of_their_own():
    device = qs.Device([0, 1 * MHz, 1 * MHz], 2 * MHz)
    pulse = qs.emptying_pulse(device, paper_readout(), 200 * ns, steps=2)
    assert photons(device, paper_readout(pulse=pulse))[-1].max() < 1e-20


def test_an_emptying_that_cannot_work_says_so():
    with pytest.warns(qs.AccuracyWarning, match="at least 3 steps"):
        qs.emptying_pulse(paper_device(), paper_readout(), 100 * ns, steps=1)
    with pytest.raises(ValueError, match="too short"):
        qs.emptying_pulse(paper_device(), paper_readout(), 0.5 * ns)
    with pytest.raises(ValueError, match="Durations are in seconds"):
        qs.emptying_pulse(paper_device(), paper_readout(), 300)
