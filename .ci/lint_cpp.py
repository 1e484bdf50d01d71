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
# The compile commands may be GCC's, whose OpenMP header Clang cannot read.
FOR_CLANG = ("-fno-openmp", "-Wno-ignored-optimization-argument", "-w")


def files(*suffixes: str) -> list[str]:
    found = (path for folder in ("cpp", "examples", "bench") for path in (ROOT / folder).rglob("*"))
    return sorted(str(path) for path in found if path.suffix in suffixes)


def passes(*command: str) -> bool:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(done.stdout, done.stderr, flush=True)
    return done.returncode == 0


def is_tidy(source: str, commands: str) -> bool:
    options = [f"--extra-arg={flag}" for flag in (*FOR_CLANG, f"-I{ROOT}/cpp/include")]
    if source.endswith(".c"):
        options.append("--checks=-modernize-*")
    configuration = f"--config-file={ROOT}/.clang-tidy"
    return passes("clang-tidy", "--quiet", "-p", commands, configuration, *options, source)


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
        results += pool.map(lambda source: is_tidy(source, folder), sources)
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
