"""The progress bar: in a terminal and a notebook, for long work only, and never in a pipe."""

import contextlib
import os
import re
import subprocess
import sys

import pytest

import quditsme_fast as qs
from support.paper import paper_device, paper_readout
from support.process import environment, python_command, run_python

# A run that lasts just over a second on any machine.
LONG_RUN = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
def long_run(**options):
    problem = (paper_device(), paper_readout(3e-5), 0)
    threading.Timer(1.2, signal.raise_signal, [signal.SIGINT]).start()
    try:
        qs.solve_sme(*problem, trajectories=200_000, threads=1, **options)
    except KeyboardInterrupt:
        pass
"""


def in_a_terminal(code):
    import pty
    import termios

    reader, writer = pty.openpty()
    termios.tcsetwinsize(writer, (24, 80))
    with subprocess.Popen(python_command(code), stderr=writer, env=environment()) as process:
        os.close(writer)
        output = b""
        with contextlib.suppress(OSError):  # Linux's way to say that the other end has closed
            while chunk := os.read(reader, 4096):
                output += chunk
    os.close(reader)
    assert process.returncode == 0, output
    return output.decode()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_long_work_only():
    short, declined, long = in_a_terminal(
        LONG_RUN
        + "qs.solve_sme(paper_device(), paper_readout(1e-7), 0, trajectories=1)\n"
        + "print('#', end='', file=sys.stderr, flush=True); long_run(progress=False)\n"
        + "print('#', end='', file=sys.stderr, flush=True); long_run()\n"
    ).split("#", 2)
    assert (short, declined) == ("", "")
    assert re.search(r"solve_sme: +\d+%", long)
    assert long.endswith(" \r"), "the bar must clear its line"


def test_a_pipe_stays_silent():
    done = run_python(LONG_RUN + "long_run()")
    assert (done.stdout, done.stderr) == ("", "")


def test_progress_true_shows_a_bar_anywhere(capsys):
    qs.solve_me(paper_device(), paper_readout(), 0, progress=True)
    assert "solve_me:" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_notebook_shows_long_work(tmp_path, monkeypatch):
    from jupyter_client.manager import start_new_kernel

    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    manager, client = start_new_kernel(startup_timeout=200, env=environment())
    messages = []
    try:
        cell = python_command(LONG_RUN + "long_run()")[-1]
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=200)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok"
    shown = str([m["content"] for m in messages if m["msg_type"] in ("stream", "display_data")])
    assert "solve_sme:" in shown
    assert "Warning" not in shown
