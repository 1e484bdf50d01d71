"""Programs in C and C++ that were written for the first release still build."""

import shutil
import subprocess
from pathlib import Path

import pytest

import quditsme_fast as qs

HERE = Path(__file__).parent
HEADERS = HERE.parents[1] / "cpp" / "include"


def assert_succeeds(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_interface_has_its_released_functions_and_constants(tmp_path, monkeypatch):
    c, program = qs.c_library(), tmp_path / "interface"
    linking = [c.library, f"-Wl,-rpath,{c.library.parent}"]
    assert_succeeds("cc", f"-I{c.include}", HERE / "interface.c", *linking, "-o", program)
    monkeypatch.chdir(c.library.parent)  # Windows looks here for the library.
    assert_succeeds(program)


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_the_cpp_headers_have_their_released_names():
    assert_succeeds("c++", "-std=c++20", "-fsyntax-only", f"-I{HEADERS}", HERE / "interface.cpp")
