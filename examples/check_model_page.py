"""Add the model of docs/adding-a-model.md to a copy of the package, and run the page's tests.

The argument is a finished CMake build. The binding becomes a small module of its own, which spares
building the whole extension again.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pybind11

import quditsme_fast

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```\w+\n(?://|#) (\S+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
MODULE = """
#include "cpp/src/solvers/error_bound.cpp"
#include "convert.cpp"
using namespace quditsme;
using namespace quditsme::bindings;
PYBIND11_MODULE(addition, module) {
#include "cpp/bindings/solvers.cpp"
}
"""
CONFTEST = """
import addition
from quditsme_fast import _core
_core.error_bound = addition.error_bound
"""


def check(build: Path, work: Path) -> None:
    package = work / "python" / "quditsme_fast"
    shutil.copytree(Path(quditsme_fast.__file__).parent, package)
    for name, code in BLOCK.findall((ROOT / "docs" / "adding-a-model.md").read_text("utf-8")):
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        with (work / name).open("a", encoding="utf-8") as file:
            file.write(code)
    (work / "addition.cpp").write_text(MODULE)
    (work / "conftest.py").write_text(CONFTEST)

    folders = [work / "cpp/include", pybind11.get_include(), sysconfig.get_path("include")]
    folders += [ROOT / "cpp" / name for name in ("include", "src", "bindings")]
    compiler = [os.environ.get("CXX", "c++"), "-std=c++20", "-shared", "-fPIC", "-fopenmp"]
    compiler += ["-fvisibility=hidden", *(f"-I{folder}" for folder in folders)]
    pytest = [sys.executable, "-m", "pytest", "-q", "-Werror::quditsme_fast.AccuracyWarning"]
    environment = os.environ | {"PYTHONPATH": str(package.parent), "MPLBACKEND": "Agg"}
    for command in (
        [*compiler, "addition.cpp", build / "libquditsme.a", "-o", "addition.so"],
        [*pytest, "tests"],
    ):
        subprocess.run(command, cwd=work, env=environment, check=True)

    stub = (package / "_core" / "__init__.pyi").read_text("utf-8")
    compile(stub, "the stub", "exec")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        check(Path(sys.argv[1]).resolve(), Path(folder))
