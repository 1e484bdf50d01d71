"""Advice is quoted for the shell that it is pasted into."""

import json
import subprocess
import sys

import numpy as np
import pytest

from quditsme_fast.cli import _shell, main

FOR_CMD = {
    r"C:\Données\a.toml": r"C:\Données\a.toml",
    "my chip's.toml": '"my chip\'s.toml"',
    "R&D": '"R&D"',
    'pair="1,a"': '"pair=""1,a"""',
    "my data\\": '"my data\\\\"',
    "": '""',
}


def test_this_platforms_shell_gives_the_words_back():
    show = "import json, sys; print(json.dumps(sys.argv[1:]))"
    line = _shell.as_typed([sys.executable, "-c", show, *FOR_CMD])
    assert json.loads(subprocess.check_output(line, shell=True)) == list(FOR_CMD)


@pytest.mark.parametrize(("word", "typed"), FOR_CMD.items())
def test_cmd_gets_double_quotes(word, typed, monkeypatch):
    monkeypatch.setattr(_shell, "_IS_WINDOWS", True)
    assert _shell.as_typed([word]) == typed


@pytest.mark.parametrize(("is_windows", "quote"), [(True, '"'), (False, "'")])
def test_the_commands_quote_their_advice(is_windows, quote, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_shell, "_IS_WINDOWS", is_windows)
    assert main(["run", "--template", "my chip.toml"]) == 2
    assert f"> {quote}my chip.toml{quote}" in capsys.readouterr().err
    np.save(tmp_path / "shots.npy", np.ones((2, 50, 2)))
    assert main(["analyze", str(tmp_path / "shots.npy")]) == 2
    assert f"--axes {quote}level, shot, iq{quote}" in capsys.readouterr().err
