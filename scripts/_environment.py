"""The set-up behind scripts/run and scripts/test: a virtual environment that holds this checkout.

It lives in .venv, or where QUDITSME_VENV says, and the build in build/package. Each step is
repeated only when what it depends on has changed.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = Path(os.environ.get("QUDITSME_VENV") or ROOT / ".venv").absolute()
ON_WINDOWS = sys.platform == "win32"
PROGRAMS = VENV / ("Scripts" if ON_WINDOWS else "bin")
WHEELS = ROOT / "build" / "wheel"
SOURCES = ("pyproject.toml", "CMakeLists.txt", "cmake", "cpp", "python")


def prepare(extra: str = "") -> None:
    """Install the package with its dependencies, and with those of one extra."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"This needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    sources = _fingerprint()
    if not _is_done("package", sources):
        _require_compiler()
        if not _program("pip").exists():
            venv.create(VENV, with_pip=True, symlinks=not ON_WINDOWS)
        _build_and_install()
        _mark_done("package", sources)
    if not _is_done(f"dependencies-{extra}", sources):
        _pip("install", f"{_wheel()}[{extra}]" if extra else str(_wheel()))
        _mark_done(f"dependencies-{extra}", sources)


def become(program: str, *arguments: str) -> None:
    """Replace this process by a program of the environment."""
    command = [str(_program(program)), *arguments]
    if not ON_WINDOWS:
        os.execve(command[0], command, _variables())
    # Windows can only start another process. That gets Ctrl-C too, and this waits for its end.
    signal.signal(signal.SIGINT, lambda *details: None)
    sys.exit(subprocess.run(command, env=_variables()).returncode)


def _program(name: str) -> Path:
    return PROGRAMS / (f"{name}.exe" if ON_WINDOWS else name)


def _require_compiler() -> None:
    if os.environ.get("CXX") or shutil.which("g++" if ON_WINDOWS else "c++"):
        return
    remedy = {
        "win32": "MinGW-w64's g++ rather than MSVC. Run `winget install "
        "BrechtSanders.WinLibs.POSIX.UCRT`, and open a new terminal",
        "darwin": "such as Apple's. Run `xcode-select --install`",
    }.get(sys.platform, "such as g++. On Debian or Ubuntu, run `apt install g++ python3-dev`")
    sys.exit(f"This needs a C++20 compiler, {remedy}.")


def _build_and_install() -> None:
    import tomllib

    print(f"Building quditsme_fast into {VENV}. The first time takes minutes.", file=sys.stderr)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    # Build tools that stay in place let the next build compile only what has changed.
    _pip("install", "cmake", "ninja", *project["build-system"]["requires"])
    shutil.rmtree(WHEELS, ignore_errors=True)
    options = ["--no-deps", "--no-build-isolation", "--config-settings=build-dir=build/package"]
    _pip("wheel", *options, "--wheel-dir", str(WHEELS), str(ROOT))
    _pip("install", "--no-deps", "--force-reinstall", str(_wheel()))


def _wheel() -> Path:
    return next(WHEELS.glob("*.whl"))


def _variables() -> dict[str, str]:
    return {**os.environ, "PATH": f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', os.defpath)}"}


def _pip(*arguments: str) -> None:
    command = [_program("python"), "-m", "pip", "--quiet", "--disable-pip-version-check"]
    if subprocess.run([*command, *arguments], env=_variables()).returncode:
        sys.exit(
            f"The set-up failed at: pip {' '.join(arguments)}\n"
            "It needs a C++20 compiler, Python's headers and access to the package index."
        )


def _fingerprint() -> str:
    digest = hashlib.sha256()
    for name in SOURCES:
        for path in [ROOT / name, *sorted((ROOT / name).rglob("*"))]:
            if path.is_file() and path.suffix != ".pyc":
                digest.update(os.fsencode(path) + path.read_bytes())
    return digest.hexdigest()


def _is_done(step: str, sources: str) -> bool:
    mark = VENV / f"{step}.done"
    return mark.exists() and mark.read_text() == sources and any(WHEELS.glob("*.whl"))


def _mark_done(step: str, sources: str) -> None:
    (VENV / f"{step}.done").write_text(sources)
