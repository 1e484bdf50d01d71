import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import quditsme_fast as qs
from quditsme_fast.results import plots
from quditsme_fast.units import MHz, ns
from support.paper import RHO0, paper_device, paper_readout

PROBLEM = (paper_device(), paper_readout(), RHO0)
WIDE = qs.Device(np.arange(32) * 0.2 * MHz, 2.7 * MHz)


def panels(figure):
    return {panel.get_title(): panel for panel in figure.axes}


def curves(panel):
    return np.transpose([line.get_ydata() for line in panel.lines])


def test_reprs_are_short_summaries():
    text = repr(qs.solve_sme(*PROBLEM, trajectories=1000, dt=10 * ns, seed=5, keep="records"))
    assert text.startswith("Trajectories: 1,000, at 101 times up to 3 µs")
    assert all(word in text for word in ("effective", "seed", "records", "populations"))
    assert len(text.splitlines()) < 10
    assert "most photons" in repr(qs.solve_me(*PROBLEM))
    assert "[1.833, 2.195, 1.833]" in repr(qs.pointer_states(*PROBLEM[:2]))


def test_trajectories_draw_their_own_numbers():
    result = qs.solve_sme(*PROBLEM, trajectories=40, seed=1, keep="states")
    figure = result.plot()
    drawn = panels(figure)
    assert_allclose(drawn["IQ plane"].collections[0].get_offsets().data @ [1, 1j], result.iq)
    assert_allclose(curves(drawn["Mean populations"]), result.populations.mean(axis=0))
    assert_allclose(curves(drawn["Mean coherences"])[:, 1], np.abs(result.mean_states[:, 0, 2]))
    samples = [int(title.split()[1]) for title in drawn if title.startswith("Trajectory")]
    assert result.populations[samples, -1].argmax(axis=1).tolist() == [0, 1, 2]
    assert_allclose(curves(drawn[f"Trajectory {samples[1]}"]), result.populations[samples[1]])
    assert drawn["Mean populations"].lines[0].get_xdata()[-1] == pytest.approx(3)
    assert drawn["Mean populations"].get_xlabel() == "time (µs)"
    figure.savefig(io.BytesIO(), dpi=30)


def test_the_mean_evolution_and_pointer_states_draw_their_own_numbers():
    mean, pointers = qs.solve_me(*PROBLEM), qs.pointer_states(*PROBLEM[:2])
    assert_allclose(curves(panels(mean.plot())["Photons"])[:, 0], mean.photons)
    assert_allclose(curves(panels(pointers.plot())["Pointer states"]), pointers.alpha.imag)


def test_homodyne_with_32_levels_draws_a_histogram_and_short_legends():
    readout = paper_readout(100 * ns, detection="homodyne")
    figure = qs.solve_sme(WIDE, readout, np.ones(32), trajectories=20, seed=2).plot()
    drawn = panels(figure)
    assert "Integrated signal" in drawn
    assert len(drawn["Mean populations"].lines) == 32
    assert len(drawn["Mean coherences"].get_legend().texts) == 6
    figure.savefig(io.BytesIO(), dpi=30)


def test_one_trajectory_at_one_time_can_be_drawn():
    result = qs.solve_sme(*PROBLEM, trajectories=1, times=[0], seed=3, keep="states")
    assert len(result.plot().axes) == 4
    assert list(panels(plots.plot_sample_trajectories(result))) == ["Trajectory 0"]


def test_bloch_components_are_the_pauli_operators_means():
    run = qs.solve_sme(*PROBLEM[:2], [1, 0.5, 1j], trajectories=5, seed=1, keep="states")
    np.testing.assert_allclose(run.bloch((0, 2))[0, 0], [0, 2 / 2.25, 0], atol=1e-15)
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    block = run.states[..., [2, 1], :][..., [2, 1]]
    assert_allclose(run.bloch((2, 1)), np.einsum("ntjk,pkj->ntp", block, paulis).real, atol=1e-15)
    assert_allclose(run.mean_bloch(), run.bloch().mean(axis=0), atol=1e-15)
    with pytest.raises(ValueError, match="two different levels"):
        run.bloch((0, 3))


def test_chosen_trajectories_are_drawn_with_their_records_in_any_axes():
    run = qs.solve_sme(*PROBLEM, trajectories=5, seed=1, keep=("states", "records"))
    assert len(run.plot().axes) == 9
    figure, axes = plt.subplots(2, 2)
    assert run.plot(axes, members=[4, 1], pair=(0, 2)) is figure
    assert_allclose(curves(axes[0, 1]), run.bloch((0, 2))[1])
    assert_allclose(curves(axes[1, 0]) @ [1, 1j], run.records[4].reshape(100, -1).mean(axis=1))
    _, shared = plt.subplots()
    run.plot(shared, members=range(5))
    assert_allclose(curves(shared), np.hstack(run.populations))
    assert [panel.get_title() for panel in run.plot(members=-1).axes] == ["Trajectory 4", ""]
    with pytest.raises(ValueError, match="a column for each of 3 members"):
        run.plot(axes, members=[0, 1, 2])
    with pytest.raises(ValueError, match="at most 4"):
        run.plot(members=5)
    with pytest.raises(qs.NotKeptError, match="keep="):
        qs.solve_sme(*PROBLEM, trajectories=1).plot(members=0)
