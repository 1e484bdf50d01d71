#!/bin/bash
# Installs the C++ library, and builds and runs the C and C++ examples against that copy.
# The argument is a finished CMake build to install from. Without one, the library is built first.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

build=${1:-$work/library}
if [ $# -eq 0 ]; then
  cmake -S "$root" -B "$build" --log-level=WARNING
  cmake --build "$build"
fi
cmake --install "$build" --component library --prefix "$work/first" > /dev/null
# An installed copy must not depend on where it is.
mv "$work/first" "$work/installed"

cmake -S "$root/examples" -B "$work/examples" --log-level=WARNING \
  -DCMAKE_PREFIX_PATH="$work/installed" -DCMAKE_C_FLAGS="-std=c99 -Wall -Wextra -Wpedantic -Werror"
cmake --build "$work/examples"
"$work/examples/track_state" > "$work/c.txt"
"$work/examples/simulate_and_track" | tee "$work/cpp.txt"

# Both end by tracking the same record.
test -s "$work/c.txt"
tail -n "$(wc -l < "$work/c.txt")" "$work/cpp.txt" | diff "$work/c.txt" -
echo "The C example prints the same."

# The manual's new model has a Python side, so it needs a build that has one.
if grep --quiet '^QUDITSME_PYTHON:BOOL=ON' "$build/CMakeCache.txt"; then
  python "$root/examples/check_model_page.py" "$build"
fi
