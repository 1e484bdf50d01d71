import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast._format import si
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
        ("", ["e.toml"], "lacks device, readout"),
        ("\0\1", ["e.toml"], "not text"),
        ("", ["--out", "e.toml/deeper"], "not a folder"),
        ("", ["--sweep", "detunin=0,1MHz"], "Did you mean 'detuning'"),
        ("", ["--sweep", "eta=0:1"], "KEY=START:STOP:COUNT"),
        ("", ["--sweep", "kappa=1,2"], "needs a unit"),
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


def test_a_sweep_from_the_file_and_the_command_line(tmp_path, capsys):
    (tmp_path / "e.toml").write_text(f"""{SETUP}
        [run]
        solver = "assess"
        shots = 100
        [sweep]
        duration = {{ start = "1 us", stop = "4 us", count = 3, spacing = "log" }}
        select = ["fidelity"]
    """)
    command = ["run", "e.toml", "--sweep", "detuning=-1MHz:1 MHz:2"]
    assert main(command) == 0
    assert "best fidelity" in capsys.readouterr().out
    assert [path.name for path in tmp_path.glob("results/*.png")] == ["fidelity.png"]
    swept = qs.load("results/sweep")
    over = {"duration": np.geomspace(1e-6, 4e-6, 3), "detuning": [-1e6, 1e6]}
    options = {"shots": 100, "seed": int(swept.attrs["seed"])}
    assert swept.fidelity.equals(
        qs.sweep(qs.assess, paper_device(), paper_readout(), over, **options).fidelity
    )

    assert main([*command, "--sweep", "eta=0.1,0.2"]) == 2
    assert "holds a sweep with other inputs" in capsys.readouterr().err


@pytest.mark.filterwarnings("default::quditsme_fast.AccuracyWarning")
def test_failed_points_give_status_1(tmp_path, capsys):
    (tmp_path / "e.toml").write_text(
        SETUP + '[run]\nsolver = "solve_me"\n[sweep]\nselect = "photons"\nstate = [0, 1, 7]'
    )
    assert main(["run", "e.toml"]) == 1
    assert "1 of 3 points failed" in capsys.readouterr().err
    assert (tmp_path / "results/photons.png").exists()


@pytest.mark.parametrize(
    ("source", "key", "given", "value"),
    [("transmon", "g", "80 MHz", 60e6), ("measured", "chi", "-0.6 MHz", -0.9e6)],
)
def test_the_circuit_is_swept(tmp_path, capsys, source, key, given, value):
    (tmp_path / "e.toml").write_text(f"""
        [device]
        from = "{source}"
        frequency = "5 GHz"
        anharmonicity = "-200 MHz"
        {key} = "{given}"
        resonator_frequency = "7 GHz"
        kappa = "2 MHz"
        [readout]
        pulse = {{ amplitude = "2 MHz", duration = "1 us" }}
        [run]
        solver = "assess"
        shots = 100
        [sweep]
        resonator_frequency = ["6.5 GHz", "8 GHz"]
        duration = ["200.3 ns"]
        select = ["fidelity", "snr"]
    """)
    assert main(["run", "e.toml", "--sweep", f"{key}={value}"]) == 0
    assert f"duration=200 ns, {key}={si(value, 'Hz')}" in capsys.readouterr().out
    device = getattr(qs.Device, f"from_{source}")(5e9, -2e8, value, 8e9, 2e6)
    direct = qs.assess(device, qs.Readout(qs.Pulse.square(2e6, 2e-7)), shots=100)
    np.testing.assert_allclose(qs.load("results/sweep").snr[1, 0, 0], direct.snr, rtol=1e-6)


def test_the_advice_for_saving_the_template_is_a_command_that_works(capsys):
    assert main(["run", "--template", "mine.toml"]) == 2
    command, file = capsys.readouterr().err.partition(": quditsme ")[2].split(">")
    assert (main(command.split()), file.strip()) == (0, "mine.toml")


@pytest.mark.parametrize(
    ("run", "kind"),
    [
        ('solver = "branches"\nmax_photons = 20', qs.Branches),
        ('solver = "transition_map"\nfrequencies = ["7 GHz"]\nphotons = [0, 9]', qs.TransitionMap),
        ('solver = "leakage"\noffset_charge = [0, 0.1]', qs.Leakage),
        ('solver = "assess"\nmodel = "semiclassical"\nshots = 100', qs.Assessment),
        ('solver = "spectrum"\nfrequencies = ["7 GHz", "7.01 GHz"]', qs.LineSpectrum),
    ],
)
def test_the_solvers_of_a_transmon_run_from_a_file(run, kind, tmp_path):
    readout = '[readout]\npulse = { amplitude = "9 MHz", duration = "100 ns" }'
    (tmp_path / "run.toml").write_text(f"""
        [device]
        from = "transmon"
        frequency = "5.87 GHz"
        anharmonicity = "-280 MHz"
        g = "150 MHz"
        resonator_frequency = "7 GHz"
        kappa = "8 MHz"
        levels = 2
        {"" if kind in (qs.Branches, qs.TransitionMap) else readout}
        [run]
        {run}
    """)
    assert main(["run", str(tmp_path / "run.toml"), "--out", str(tmp_path)]) == 0
    assert type(qs.load(tmp_path / "result.nc")) is kind
    assert (tmp_path / "result.png").exists()


@pytest.mark.parametrize("line", [False, True])
def test_a_sweep_holds_the_file_s_power_and_added_noise(line, tmp_path):
    def run(kappa, more=""):
        brackets = ("[[{}]]" if line else "[{}]").format
        (tmp_path / "run.toml").write_text(f"""
            {brackets("device")}
            chi = [0, "-4 MHz"]
            kappa = "{kappa}"
            kappa_ext = "2 MHz"
            resonator_frequency = "7 GHz"
            {brackets("readout")}
            geometry = "reflection"
            power = "-125 dBm"
            added_photons = 2
            pulse = {{ duration = "200 ns" }}
            [run]
            solver = "assess"
            shots = 10
            {more}
        """)
        assert main(["run", str(tmp_path / "run.toml"), "--out", str(tmp_path / "out")]) == 0

    grid = 'kappa = ["8 MHz", "3 MHz"]\ngeometry = ["notch", "reflection"]'
    run("8 MHz", f'[sweep]\n{grid}\nselect = ["snr"]')
    swept = qs.load(tmp_path / "out/sweep/sweep.nc").snr.isel(kappa=1, geometry=1)
    run("3 MHz")
    np.testing.assert_allclose(swept.squeeze(), qs.load(tmp_path / "out/result.nc").snr.squeeze())
