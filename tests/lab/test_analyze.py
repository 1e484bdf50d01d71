import os
import re
import subprocess
import sys

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.cli import main
from support.measured import gaussian_shots

IQ, PREPARED = gaussian_shots(count=200)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = np.c_[IQ.real, IQ.imag, PREPARED, np.arange(600) % 2]
    np.savetxt("shots.csv", columns, "%.17g", ",", header="I,Q,state,qubit", comments="")
    np.save("rows.npy", np.ones((4, 100)))
    np.save("bare.npy", IQ)


def test_it_prints_the_matrix_and_the_budget_and_writes_a_plot(tmp_path, capsys):
    assert main(["analyze", "shots.csv", "--where", "qubit=1", "--out", "out"]) == 0
    printed = capsys.readouterr().out
    expected = qs.cross_validate(IQ[1::2], PREPARED[1::2])
    assert f"{expected.fidelity:.4f} ±" in printed
    assert f"{expected.assignment[2, 2]:.4f} (" in printed.partition("prepared in 2")[2]
    assert "overlap" in printed
    assert (tmp_path / "out/shots-qubit_1-assignment.png").read_bytes().startswith(b"\x89PNG")
    assert qs.load("out/shots-qubit_1-discriminator.nc").predict(5 + 0j) == 1


def test_it_reads_magnitude_and_phase_and_reports_what_it_dropped(capsys):
    columns = np.c_[20 * np.log10(abs(IQ)), np.angle(IQ, deg=True), PREPARED]
    columns[:2, 1] = np.nan
    np.savetxt("polar.txt", columns, header="mag phase state")
    assert main(["analyze", "polar.txt", "--polar", "db,deg", "--drop-missing"]) == 0
    printed = capsys.readouterr().out
    assert "Dropped 2 shots" in printed
    assert f"{qs.cross_validate(IQ[2:], PREPARED[2:]).fidelity:.4f} ±" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["shots.csv"], "--where qubit=0"),
        (["shots.csv", "--iq", "I", "P"], "No variable is named 'P'"),
        (["rows.npy"], "--axes"),
        (["rows.npy", "--axes", "a,shot", "--select", "a=x"], "must be an integer"),
        (["bare.npy"], "--prepared"),
        (["absent.csv"], "does not exist"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, capsys):
    assert main(["analyze", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.filterwarnings("always::quditsme_fast.AccuracyWarning")
def test_each_warning_is_given_once_and_needs_no_python(capsys):
    np.savez("strays.npz", iq=IQ + 100 * (np.arange(600) < 5), state=PREPARED)
    assert main(["analyze", "strays.npz"]) == 0
    warned = capsys.readouterr().err
    assert warned.count("Set aside") == 1
    assert not re.search(r"\w(_\w|\()", warned)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_is_no_error_and_loses_no_file(unbuffered, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    program = "import sys; from quditsme_fast.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "analyze", "shots.csv", "--where", "qubit=*"]
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with open(writer, "wb") as pipe:
        done = subprocess.run(
            command, stdout=pipe, stderr=subprocess.PIPE, env=environment, check=False
        )
    assert (done.returncode, done.stderr) == (141, b"")
    assert len(list(tmp_path.glob("*-discriminator.nc"))) == 1
