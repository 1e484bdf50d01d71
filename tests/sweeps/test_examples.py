import runpy
from pathlib import Path

import numpy as np
import pytest

import quditsme_fast as qs
from support.statistics import assert_mean


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name):
        names = runpy.run_path(str(Path(__file__).parents[2] / f"examples/{name}.py"))
        assert (tmp_path / f"{name}.png").exists()
        return names

    monkeypatch.chdir(tmp_path)
    return run


def test_the_noise_falls_with_the_measurement_time(run):
    swept = run("sweep_measurement_time")["swept"].isel(amplitude=1)
    for point in (swept.isel(duration=0), swept.isel(duration=-1)):
        # Q hardly tells levels 0 and 2 apart, so choosing by the outcome does not narrow it.
        q = point.iq.imag.values[point.level != 1]
        assert q.var() * float(point.duration) == pytest.approx(1, abs=0.3)


def test_the_clusters_follow_the_resonator_with_the_drive_frequency(run):
    names = run("sweep_drive_frequency")
    ground = names["shots"].iq.sel(state=0)
    for index in (0, 12, 20):
        readout = qs.Readout(names["readout"].pulse, eta=0.04, detuning=names["detunings"][index])
        assert_mean(ground[index], qs.mean_records(names["device"], readout)[0].mean())
    assert abs(names["quality"].fidelity.idxmax() - 0.6e6) < 0.45e6
    assert np.all(names["quality"].fidelity_error < 0.01)


def test_quantum_jumps_give_t1_where_a_threshold_fails(run):
    names = run("t1_from_quantum_jumps")
    fit = names["fit"]
    for pair, lifetime in names["truth"].t1.items():
        assert (
            abs(fit.device.t1[pair] - lifetime) < 3 * fit.uncertainties["t1"][pair] < lifetime / 2
        )
    assert names["right"] > 0.97
    assert names["counted"] < 0.6 * names["truth"].t1[1, 0]
