import numpy as np
import pytest
import xarray as xr

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns
from support.paper import paper_device, paper_readout


def sweep(function, over, **options):
    return qs.sweep(function, paper_device(), paper_readout(100 * ns), over, threads=1, **options)


@pytest.fixture(scope="module")
def assessed():
    over = {"detuning": [2 * MHz, 0, MHz], "duration": [100 * ns, 200 * ns], "eta": [0.1, 0.2]}
    return sweep(qs.assess, over, shots=100, seed=1)


def test_a_sweep_or_a_part_of_it_is_saved_and_loaded(tmp_path):
    over = {"amplitude": [1j * MHz, MHz], "t1": [None, 1e-5], "detection": ["homodyne", "other"]}
    with pytest.warns(qs.AccuracyWarning):
        swept = sweep(qs.solve_me, over, state=1, store=tmp_path / "store")
    for dataset in (swept, swept.isel(t1=0, time=slice(3))):
        qs.save_sweep(dataset, tmp_path / "copy.nc")
        xr.testing.assert_identical(qs.load(tmp_path / "copy.nc"), dataset)
    with pytest.raises(ValueError, match="lacks the attributes"):
        qs.save_sweep(xr.Dataset(), tmp_path / "copy.nc")


def test_one_parameter_is_a_line_in_order_and_in_its_unit(assessed):
    part = assessed.isel(duration=0, eta=[1])
    (panel,) = qs.plot_sweep(part).axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("detuning (MHz)", "fidelity")
    np.testing.assert_allclose(panel.lines[0].get_xdata(), [0, 1, 2])
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), part.fidelity[[1, 2, 0], 0])
    assert len(qs.plot_sweep(part, "snr").axes[0].lines) == 3


def test_two_parameters_are_a_heat_map(assessed):
    part = assessed.sel(eta=0.1)
    panel = qs.plot_sweep(part).axes[0]
    assert panel.get_ylabel() == "duration (ns)"
    np.testing.assert_array_equal(panel.collections[0].get_array(), 1 - part.fidelity[[1, 2, 0]].T)


def test_states_are_drawn_as_their_last_populations():
    swept = sweep(qs.solve_sme, {"duration": [20 * ns, 100 * ns]}, state=2, trajectories=4)
    lines = qs.plot_sweep(swept, "mean_states").axes[0].lines
    last = [swept.mean_states[0, 20, 2, 2].real, swept.mean_states[1, 100, 2, 2].real]
    np.testing.assert_array_equal(lines[2].get_ydata(), last)


def test_users_words_stay_words():
    swept = sweep(lambda device, readout, tag: {"a$_$": 1}, {"tag": ["$^$", "b"]})
    figure = qs.plot_sweep(swept)
    figure.canvas.draw()
    assert figure.axes[0].get_xticklabels()[0].get_text() == r"\$^\$"


def test_what_cannot_be_drawn_is_explained(assessed):
    with pytest.raises(ValueError, match=r"has 3.*sel or isel"):
        qs.plot_sweep(assessed)
    with pytest.raises(ValueError, match="Did you mean 'snr'"):
        qs.plot_sweep(assessed, "SNR")
