"""Run a CMake build's compile commands without making any code. The argument is its folder."""

import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def passes(entry: dict[str, str]) -> bool:
    command = [*shlex.split(entry["command"]), "-fsyntax-only"]
    return subprocess.run(command, cwd=entry["directory"]).returncode == 0


entries = json.loads(Path(sys.argv[1], "compile_commands.json").read_text(encoding="utf-8"))
# A kernel is compiled once for each instruction set, and the baseline comes first.
once_each = {entry["file"]: entry for entry in reversed(entries)}
with ThreadPoolExecutor(int(os.environ["CMAKE_BUILD_PARALLEL_LEVEL"])) as pool:
    results = list(pool.map(passes, once_each.values()))
print(f"{sum(results)} of {len(results)} files compile.")
sys.exit(not results or not all(results))
