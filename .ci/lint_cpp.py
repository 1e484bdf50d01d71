#!/usr/bin/env python3
"""Run clang-format and clang-tidy on all C and C++. The argument is a build with its tests."""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def files(*suffixes: str) -> list[str]:
    found = (path for folder in ("cpp", "examples", "bench") for path in (ROOT / folder).rglob("*"))
    return sorted(str(path) for path in found if path.suffix in suffixes)


def passes(*command: str) -> bool:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(done.stdout, done.stderr, flush=True)
    return done.returncode == 0


def main(build: Path) -> int:
    results = [passes("clang-format", "--dry-run", "--Werror", *files(".c", ".h", ".cpp", ".hpp"))]
    # A kernel is compiled once for each instruction set, and one reading of it is enough.
    commands = json.loads((build / "compile_commands.json").read_text())
    once_each = list({command["file"]: command for command in reversed(commands)}.values())
    # A unity build's sources are read through the files that include them, which is much quicker.
    units = [entry["file"] for entry in once_each if "Unity" in Path(entry["file"]).parts]
    included = "".join(Path(unit).read_text() for unit in units)
    sources = units + [source for source in files(".c", ".cpp") if f'"{source}"' not in included]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        Path(folder, "compile_commands.json").write_text(json.dumps(once_each))
        tidy = ("clang-tidy", "--quiet", "-p", folder, f"--extra-arg=-I{ROOT}/cpp/include")
        tidy += (f"--config-file={ROOT}/.clang-tidy",)
        results += pool.map(lambda source: passes(*tidy, source), sources)
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
