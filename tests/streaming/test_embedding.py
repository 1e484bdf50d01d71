"""The C library that the package carries, and the examples."""

import ctypes
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.cli import main
from quditsme_fast.units import MHz, ns, us

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_info_says_where_the_library_and_its_header_are(capsys):
    assert main(["info"]) == 0
    paths = dict(re.findall(r"C (library|header) +(.+)", capsys.readouterr().out))
    library, header = ctypes.CDLL(paths["library"]), Path(paths["header"]).read_text()
    functions = re.findall(r"QUDITSME_API [^(#]*\b(quditsme_\w+)\(", header)
    assert len(functions) > 20
    assert all(hasattr(library, name) for name in functions)
    assert f"QUDITSME_ABI_VERSION {library.quditsme_abi_version()}\n" in header
    library.quditsme_version.restype = ctypes.c_char_p
    assert library.quditsme_version().decode() == qs.__version__


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_example_gives_the_numbers_of_python(tmp_path, monkeypatch):
    interface, program = qs.c_library(), tmp_path / "track_state"
    linking = [interface.library, f"-Wl,-rpath,{interface.library.parent}"]
    monkeypatch.chdir(interface.library.parent)  # Windows looks here for the library.
    source = EXAMPLES / "track_state.c"
    subprocess.run(["cc", f"-I{interface.include}", source, *linking, "-o", program], check=True)
    printed = subprocess.run([program], check=True, capture_output=True, text=True).stdout

    device = qs.Device([0, 0.6 * MHz, 1.2 * MHz], 2.7 * MHz, t1={(1, 0): 35 * us, (2, 1): 35 * us})
    readout = qs.Readout(qs.Pulse.square(2 * MHz, 3 * us), detuning=0.6 * MHz, eta=0.4)
    problem = (device, readout, [1, 1, 1])
    record = qs.solve_sme(*problem, trajectories=1, seed=1, keep="records").records[0]
    tracker = qs.Filter(*problem, dt=1 * ns, calibration=qs.Digitizer(0.02), confidence=0.95)
    for chunk in (0.02 * record.view(float)).astype(np.int16).reshape(-1, 50, 2):
        if decision := tracker.update(chunk):
            break
    level, samples, *populations = map(float, re.findall(r"[\d.]+", printed))
    assert (level, samples) == decision[:2]
    np.testing.assert_allclose(populations, tracker.populations, rtol=0, atol=1e-12)


def test_stopping_early_saves_time_at_the_same_fidelity(capsys):
    runpy.run_path(str(EXAMPLES / "early_stopping.py"), run_name="__main__")
    numbers = map(float, re.findall(r"\d[\d.]*", capsys.readouterr().out))
    fixed, error, length, _, early, time, _ = numbers
    assert early > fixed - 2 * error
    assert time < 0.7 * length
