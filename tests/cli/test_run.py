import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.cli import main
from quditsme_fast.cli.experiment_file import paper_text
from support.paper import paper_device, paper_readout

SETUP = paper_text().partition("[run]")[0]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_default_run_is_the_papers_experiment(tmp_path, capsys):
    assert main(["run"]) == 0
    printed = capsys.readouterr()
    assert "Trajectories: 1,000" in printed.out
    assert printed.err == ""
    written = {path.name for path in (tmp_path / "results").iterdir()}
    assert written == {"result.nc", "iq_plane.png", "trajectories.png", "mean_state.png"}
    expected = qs.solve_sme(paper_device(), paper_readout(), [1, 1, 1], seed=1)
    np.testing.assert_array_equal(qs.load("results/result.nc").iq, expected.iq)


def test_the_template_is_printed_and_nothing_runs(tmp_path, capsys):
    assert main(["run", "--template"]) == 0
    assert capsys.readouterr().out == paper_text()
    assert not list(tmp_path.iterdir())


def test_another_solver_draws_its_own_plot(tmp_path):
    (tmp_path / "me.toml").write_text(SETUP + '[run]\nsolver = "solve_me"\nstate = 2')
    assert main(["run", "me.toml", "--out", "a/b"]) == 0
    assert qs.load("a/b/result.nc").populations[0].tolist() == [0, 0, 1]
    assert (tmp_path / "a/b/result.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", ["absent.toml"], "absent.toml: It cannot be read"),
        ("", ["."], "cannot be read"),
        ("", ["e.toml"], "lacks device and readout"),
        ("\0\1", ["e.toml"], "not text"),
        ("", ["--out", "e.toml/deeper"], "not a folder"),
        (paper_text().replace('duration = "3 us"', 'duration = "3 s"'), ["e.toml"], "duration=3 s"),
        (SETUP + "[run]\nstate = 0\ntrajectories = 1e10", ["e.toml"], "of memory"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_input_gets_one_message_and_status_2(tmp_path, capsys, text, arguments, message):
    (tmp_path / "e.toml").write_text(text)
    assert main(["run", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "results").exists()
