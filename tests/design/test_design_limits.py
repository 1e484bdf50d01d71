"""Shapes, circuits, transitions and lines: optima against scans, bounds and their limits."""

import _thread
import dataclasses
import functools
import itertools
import operator

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.design._criterion import Criterion
from quditsme_fast.design._passes import Passes
from quditsme_fast.experiment import nonlinear
from quditsme_fast.units import GHz, MHz, ns, us
from support import designs, qutip_reference

QUBIT = qs.Device([0, -4 * MHz], 5 * MHz, t1=12 * us)
READOUT = qs.Readout(qs.Pulse.square(5 * MHz, 300 * ns), detuning=-2 * MHz, eta=0.25)
TRANSMON = (5.87 * GHz, -280 * MHz, 150 * MHz, 7 * GHz, 8 * MHz)
STRENGTH = {"amplitude": (0, 100 * MHz)}


def optimize(device, readout, vary, max_photons=5, **options):
    options = {"seed": 1, "shots": 2000, "dt": 4 * ns} | options
    return qs.optimize(device, readout, vary=vary, max_photons=max_photons, **options)


def error(device, readout, **criterion):
    """Integrated over the noise. Other tests hold it to counted shots."""
    dt = readout.pulse.duration / 100
    return np.exp(
        _core.shots.log_assignment_error(device, readout, "matched", dt, Criterion(**criterion))
    )


def filled(device, readout, photons=5, **changes):
    readout = dataclasses.replace(readout, **changes)
    scale = np.sqrt(photons / _core.peak_photons(device, readout))
    return dataclasses.replace(
        readout, pulse=readout.pulse.scaled(amplitude=scale * readout.pulse.peak)
    )


def test_200_samples_come_close_to_their_bound():
    best = qs.optimize(designs.FILTERED, designs.READOUT, vary={"shape": 200}, **designs.LIMITS)
    snr, times = best.assessment.snr[0, 1], np.linspace(0, 200 * ns, 2001)
    # An independent optimiser reached 7.77, under a bound of 7.81.
    assert 0.99 * 7.81 < snr < 7.765 < best.snr_bound < 1.01 * snr
    photons = np.abs(qs.pointer_states(designs.FILTERED, best.readout, times).modes) ** 2
    assert photons[..., 0].max() <= 5
    assert photons[-1].sum(axis=1).max() <= 0.01
    assert best.readout.pulse.peak <= 30 * MHz
    assert "No shape gives them more than 7.8" in repr(best)


def test_a_shape_keeps_to_its_band():
    limits = designs.LIMITS | {"max_bandwidth": 80 * MHz}
    best = optimize(designs.FILTERED, designs.READOUT, {"shape": 50}, **limits)
    power = np.abs(np.fft.fft(best.readout.pulse(ns * np.arange(0.5, 200)), 4096)) ** 2
    assert power[np.abs(np.fft.fftfreq(4096, ns)) > 40 * MHz].sum() < 0.02 * power.sum()
    assert 6.25 < best.assessment.snr[0, 1] < 7.7


def test_a_shape_knows_of_decay_and_reports_what_jumps_leave():
    readout = dataclasses.replace(READOUT, pulse=qs.Pulse.square(1, 600 * ns))
    stable = dataclasses.replace(QUBIT, t1=None)
    best, blind = (
        optimize(d, readout, {"shape": 5}, 7, max_residual_photons=1e-4) for d in (QUBIT, stable)
    )
    assert error(QUBIT, best.readout) < 0.95 * error(QUBIT, blind.readout)
    emptied = dataclasses.replace(READOUT, pulse=qs.emptying_pulse(QUBIT, READOUT, 100 * ns))
    best = optimize(QUBIT, emptied, STRENGTH, 2, max_residual_photons=1e-4)
    left = qutip_reference.mesolve(QUBIT, best.readout, 1, [400 * ns], fock=14).photons[-1]
    assert best.assessment.mean_residual_photons[1] == pytest.approx(left, rel=1e-2)
    assert best.assessment.residual_photons <= 1e-4 < left / 5
    assert f"{left:.2g}"[:-1] in repr(best).partition("with jumps")[2]
    assert "max_residual_photons holds without jumps" in repr(best)


@pytest.mark.parametrize("boundaries", ["nearest", "best"])
def test_groups_beat_a_scan(boundaries):
    device = qs.Device([0, -0.6 * MHz, -7 * MHz], 5 * MHz, t1=6 * us)
    criterion = {"boundaries": boundaries, "groups": [[0, 1], [2]]}
    best = optimize(device, READOUT, STRENGTH | {"detuning": (-9 * MHz, 3 * MHz)}, **criterion)
    scan = [
        error(device, filled(device, READOUT, detuning=d), **criterion)
        for d in MHz * np.arange(-9, 3, 0.5)
    ]
    assert error(device, best.readout, **criterion) <= 1.001 * min(scan)
    assert (
        best.assessment.fidelity > 0.96 > 0.85 > qs.assess(device, best.readout, shots=999).fidelity
    )


def test_the_phase_of_homodyne_detection_is_found():
    homodyne = dataclasses.replace(READOUT, detection="homodyne", detuning=-3 * MHz)
    stable = dataclasses.replace(QUBIT, t1=None)
    best = optimize(stable, homodyne, {"phase": (0, 3)}, 9)
    scan = [error(stable, dataclasses.replace(homodyne, phase=p)) for p in np.linspace(0, 3, 61)]
    assert error(stable, best.readout) <= min(scan)
    with pytest.warns(qs.AccuracyWarning, match="For 180°"):
        optimize(stable, homodyne, {"phase": (0, 180)}, 9)


def test_a_circuit_beats_a_scan_with_its_purcell_decay(tmp_path):
    options = {"levels": 2, "method": "second_order", "t1": 50 * us, "purcell": True}
    device = qs.Device.from_transmon(*TRANSMON, **options)
    readout = dataclasses.replace(READOUT, detuning=-1 * MHz)
    vary = {"g": (30 * MHz, 150 * MHz), "kappa": (0.5 * MHz, 20 * MHz)}
    best = optimize(device, readout, vary | STRENGTH)
    grid = itertools.product(*(np.geomspace(*bounds, 14) for bounds in vary.values()))
    chips = (device.rebuilt(g=g, kappa=kappa) for g, kappa in grid)
    assert error(best.device, best.readout) <= min(error(d, filled(d, readout)) for d in chips)
    found = {name: best.best_values[name] for name in vary}
    assert all(low < found[name] < high for name, (low, high) in vary.items())
    assert best.device == device.rebuilt(**found)
    best.save(tmp_path / "best.nc")
    assert qs.load(tmp_path / "best.nc").device.purcell_t1 == best.device.purcell_t1
    assert best.to_xarray().best_g == found["g"]


def test_a_changed_duration_can_keep_the_edges():
    pulse = qs.Pulse.flat_top(5 * MHz, 100 * ns, 20 * ns).then(qs.Pulse.square(0, 200 * ns))
    readout, vary = dataclasses.replace(READOUT, pulse=pulse), {"duration": (20 * ns, 2 * us)}
    found = optimize(QUBIT, readout, vary, stretch="top").readout.pulse
    np.testing.assert_array_equal(found.amplitudes, pulse.amplitudes)
    assert np.flatnonzero(found.durations != pulse.durations).tolist() == [64]
    assert found.duration > 400 * ns
    with pytest.raises(ValueError, match="take 240 ns"):
        optimize(QUBIT, readout, {"duration": (0, 200 * ns)}, stretch="top")


def test_leakage_limits_the_power():
    device = qs.Device.from_transmon(*TRANSMON, levels=2, t1=50 * us, purcell=False)
    pulse = qs.Pulse([1 * MHz, 0], [60 * ns, 40 * ns])
    readout = dataclasses.replace(READOUT, pulse=pulse, detuning=-4 * MHz)
    best = optimize(device, readout, STRENGTH, 40, max_leakage=2e-4)
    assert 1.9e-4 < qs.leakage(device, best.readout).probability.max() <= 2e-4
    assert best.assessment.peak_photons < 15
    shaped = optimize(device, best.readout, STRENGTH | {"shape": 3}, 40, max_leakage=2e-4)
    assert qs.leakage(device, shaped.readout).probability.max() <= 2e-4
    assert shaped.assessment.snr[0, 1] > 1.1 * best.assessment.snr[0, 1]
    nearest = r"max_photons=5 and max_leakage=1e-07. The nearest.* has \d.* and \d"
    with pytest.raises(ValueError, match=nearest):
        optimize(device, best.readout, {"detuning": (-5 * MHz, -3 * MHz)}, max_leakage=1e-7)


def test_a_transmon_moves_as_far_as_its_leakage_allows(monkeypatch):
    """Its shift grows with its frequency, but above 5.78 GHz a crossing comes within reach."""
    monkeypatch.setattr("quditsme_fast.design._plan._TRANSMONS_FOR_EACH_NUMBER", 2)
    device = qs.Device.from_transmon(*TRANSMON, levels=2, purcell=False)
    readout = dataclasses.replace(READOUT, pulse=qs.Pulse([1 * MHz, 0], [40 * ns, 20 * ns]))
    options = {"max_photons": 12, "max_leakage": 1e-5, "shots": 1}
    best = optimize(device, readout, STRENGTH | {"frequency": (5.7 * GHz, 5.83 * GHz)}, **options)
    assert qs.leakage(best.device, best.readout).probability.max() <= 1e-5
    assert best.device == device.rebuilt(frequency=best.best_values["frequency"])
    others = [device.rebuilt(frequency=f * GHz) for f in (5.72, 5.77, 5.82)]
    scan = [optimize(other, readout, STRENGTH, **options).assessment.snr[0, 1] for other in others]
    assert best.assessment.snr[0, 1] > max(scan) > 1.1 * scan[-1]


def test_the_tone_follows_a_kerr_shift():
    device = qs.Device([0, -4 * MHz], 5 * MHz, kerr=-0.1 * MHz)
    best = optimize(device, READOUT, {"detuning": (-6 * MHz, 2 * MHz)}, 20)
    options = {"model": "semiclassical", "shots": 1, "dt": 4 * ns}
    scan = [
        qs.assess(device, dataclasses.replace(READOUT, detuning=d), **options).snr[0, 1]
        for d in MHz * np.arange(-3, -1.5, 0.05)
    ]
    assert best.assessment.snr[0, 1] > max(scan) - 1e-3
    assert best.readout.detuning < -2.1 * MHz
    left = qs.solve_me(device, best.readout, 1, times=[300 * ns]).photons[-1]
    assert best.assessment.mean_residual_photons[1] == pytest.approx(left, rel=0.02)


def test_a_line_keeps_its_spectator_coherent(tmp_path):
    line, readouts = designs.filtered_line(3, 50 * MHz)
    readouts[1] = dataclasses.replace(readouts[1], pulse=readouts[1].pulse.scaled(amplitude=0))
    vary = STRENGTH | {"detuning[0]": (-6 * MHz, 2 * MHz)}
    best = optimize(line, readouts, vary, 50, max_dephasing=2e-4)
    by_others = best.assessment.dephasing * (1 - np.eye(3))
    np.testing.assert_allclose(by_others.max(axis=0), [2e-4, 0, 2e-4], rtol=0.01)
    assert by_others.max() <= 2e-4
    assert best.readout[1] == readouts[1]
    rows, read = best.summary_rows(), best.assessment.fidelities[[0, 2]]
    assert float(rows["mean fidelity"].split()[0]) == pytest.approx(read.mean(), abs=1e-4)
    assert rows["power held by"] == "max_dephasing"
    assert "bound" not in rows["amplitude"]
    assert best.readout[2].detuning == readouts[2].detuning != best.readout[0].detuning
    best.save(tmp_path / "line.nc")
    loaded = qs.load(tmp_path / "line.nc")
    assert (loaded.readout, repr(loaded)) == (best.readout, repr(best))
    peak = max(curve.get_ydata().max() for curve in loaded.plot().axes[1].lines[:2])
    assert peak == pytest.approx(best.assessment.peak_photons[0], rel=0.01)


@pytest.mark.parametrize("bounds", [(6.9 * GHz, 7.2 * GHz), (7.3 * GHz, 7.6 * GHz)])
def test_a_lines_resonators_move_apart(bounds):
    line = qs.Line(QUBIT.rebuilt(resonator_frequency=f * GHz) for f in (7, 7.06))
    vary = STRENGTH | {"resonator_frequency": bounds}
    best = optimize(line, [READOUT] * 2, vary, max_dephasing=1e-4)
    assert best.best_values["resonator_frequency"].tolist() == pytest.approx(bounds, abs=5 * MHz)
    assert best.assessment.dephasing[0, 1] == pytest.approx(1e-4, rel=0.01)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("amplitude[1]", "names a spectator"),
        ("detuning[2]", "qudits are 0 to 1"),
        ("duration[0]", "all qudits have the same 'duration'"),
    ],
)
def test_a_bad_index_is_named(key, message):
    line, (readout, _) = designs.filtered_line(2)
    silent = dataclasses.replace(readout, pulse=readout.pulse.scaled(amplitude=0))
    with pytest.raises(ValueError, match=message):
        optimize(line, [readout, silent], {key: (0, 1e6)})


def test_a_limit_that_leaves_no_signal_is_named():
    with pytest.warns(qs.AccuracyWarning, match="held down by max_residual_photons"):
        optimize(QUBIT, READOUT, STRENGTH, max_residual_photons=1e-7)


def test_ctrl_c_stops_a_pass_that_follows_a_branch():
    device = qs.Device.from_transmon(4.91 * GHz, *TRANSMON[1:], levels=2)
    branches = nonlinear(device).branches
    response = _core.design.PulseResponse.semiclassical(device, branches, READOUT, 4, 700)
    passes = Passes(response, [0, 1], 1, 4)
    waves = passes.zeros()
    waves.drives[:] = 200 * MHz
    forward = functools.partial(response.forward, passes.states, waves._asdict())
    with pytest.raises(KeyboardInterrupt):
        # No Python runs between these two calls, so only the core can see the signal in time.
        list(map(operator.methodcaller("__call__"), [_thread.interrupt_main, forward]))
    assert waves.fields[0].any()
    assert not waves.fields[1].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_amplitude": 1 * MHz}, "max_amplitude=1 MHz. The nearest has 5 MHz"),
        ({"max_leakage": 1e-3}, "needs the transmon's circuit"),
        ({"max_leakage": 2}, "as a fraction"),
        ({"max_leakage": 1e-3, "model": "linear"}, "has no leakage"),
        ({"max_dephasing": 0.1}, "of a Line"),
        ({"max_bandwidth": 1e8}, "holds for a shape"),
        ({"max_bandwidth": 1e6, "vary": {"shape": 20}}, "smoothest needs 5 MHz"),
        ({"stretch": "top", "vary": {"shape": 20}}, "has no top"),
    ],
)
def test_a_limit_that_cannot_hold_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        optimize(QUBIT, READOUT, **{"vary": {"detuning": (-1e6, 0)}} | options)


def test_a_search_reports_its_progress_and_can_be_stopped(monkeypatch):
    seen = []

    class Bar:
        n = 0.0

        def update(self, more):
            self.n += more
            seen.append(self.n)
            if self.n > 0.3:
                raise KeyboardInterrupt

        def close(self):
            seen.append(None)

    monkeypatch.setattr("quditsme_fast._progress._open_bar", lambda *_: Bar())
    with pytest.raises(KeyboardInterrupt):
        optimize(QUBIT, READOUT, {"shape": 30}, progress=True)
    assert len(set(seen)) > 3
    assert seen[-1] is None
