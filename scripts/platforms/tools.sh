# What the checks of scripts/check-platforms share. All that they install, except Debian's packages,
# goes into build/platforms and is used again by the next run.
root=$PWD
out=$root/build/platforms
PYTHONS=(3.11 3.12 3.13 3.14)
NEWEST=${PYTHONS[-1]}
TARGET=()  # variables that tell a wheel's build which other platform it is for
JOBS=${JOBS:-$(nproc)}

unset PYTHONPATH PYTHONDONTWRITEBYTECODE
export PATH=$out/tools/bin:$PATH MPLBACKEND=Agg OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive
export CMAKE_BUILD_PARALLEL_LEVEL=$JOBS CMAKE_CXX_COMPILER_LAUNCHER=ccache
export CCACHE_BASEDIR=$root CCACHE_NOHASHDIR=1 CCACHE_SLOPPINESS=include_file_ctime,include_file_mtime
export UV_NO_PROGRESS=1 UV_CACHE_DIR=$out/downloads

# Each kernel, the noise's bits, threads, files and the C library, in a twentieth of the suite's time.
QUICK_TESTS=(tests/released/test_seeded_results.py tests/solvers/test_reproducibility.py
  tests/solvers/test_solve_me.py tests/streaming/test_filter.py tests/streaming/test_embedding.py
  tests/storage/test_files.py tests/runtime/test_threads.py)

# Usage: debian PACKAGE...
debian() {
  dpkg-query --status "$@" > /dev/null 2>&1 && return
  apt-get update -qq
  apt-get install -y -qq --no-install-recommends "$@" > /dev/null
}

# Usage: tools PACKAGE...
tools() {
  command -v uv > /dev/null || { python3 -m venv "$out/tools"; "$out/tools/bin/pip" install -q uv; }
  [ -d "$out/tools" ] || uv venv --quiet "$out/tools"
  uv pip install --quiet --python "$out/tools" "$@"
}

# Usage: conda_forge FOLDER PLATFORM PACKAGE...
conda_forge() {
  [ ! -e "$out/$1/complete" ] || return 0
  command -v micromamba > /dev/null || { echo "Install micromamba: this needs conda-forge."; exit 1; }
  rm -rf "${out:?}/$1"
  CONDA_OVERRIDE_WIN=10 CONDA_OVERRIDE_OSX=13 CONDA_OVERRIDE_GLIBC=2.36 \
    micromamba create --quiet --yes --prefix "$out/$1" --platform "$2" --channel conda-forge "${@:3}"
  touch "$out/$1/complete"
}

# The build requirements are pure Python. One copy serves every Python, so the core that was compiled
# for one is found in the compiler's cache for the next.
build_tools() {
  debian ccache doctest-dev
  tools cmake ninja
  # Debian keeps doctest among Linux's headers, which a compiler for another system must not see.
  export doctest_DIR=$out/doctest/lib/cmake/doctest
  mkdir -p "$out/doctest/include" "$out/doctest/lib/cmake"
  cp -ru /usr/include/doctest "$out/doctest/include"
  cp -ru /usr/lib/cmake/doctest "$out/doctest/lib/cmake"
  python -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")' |
    uv pip install --quiet --python "$out/tools" --target "$out/requires" --requirements -
}

# Usage: wheel NAME VERSION CMAKE_OPTION...
# Builds in $out/NAME with Linux's Python of that version, and leaves the wheel in $out/NAME/wheel.
wheel() {
  build_tools
  conda_forge "linux-$2" linux-64 "python=$2" pip
  rm -rf "$out/$1/wheel" "$out/$1/CMakeCache.txt"
  env "${TARGET[@]}" CMAKE_ARGS="${*:3}" PYTHONPATH="$out/requires" \
    "$out/linux-$2/bin/python" -m pip wheel --quiet --no-deps --no-index --no-build-isolation \
    --config-settings="build-dir=$out/$1" --wheel-dir "$out/$1/wheel" "$root"
}

# Usage: library NAME CMAKE_OPTION...
# Builds the core and its C++ tests in $out/NAME.
library() {
  build_tools
  cmake -S . -B "$out/$1" -G Ninja --log-level=WARNING -DQUDITSME_TESTS=ON \
    -DCMAKE_PROJECT_INCLUDE=cmake/quick_build.cmake \
    -DEigen3_DIR="$out/requires/cmeel.prefix/share/eigen3/cmake" "${@:2}"
  cmake --build "$out/$1" -- --quiet
}

# Usage: environment FOLDER VERSION WHEEL
# A new environment with the wheel and the tests' requirements.
environment() {
  uv venv --quiet --clear --python "$out/linux-$2/bin/python" "$1"
  uv pip install --quiet --python "$1" "$3[test]"
}

# Usage: main_job COMMAND...
# Runs `quditsme run` outside the checkout.
main_job() (
  cd "$(mktemp -d)"
  trap 'rm -rf "$PWD"' EXIT
  "$@" info
  "$@" run
  for file in result.nc iq_plane.png trajectories.png mean_state.png; do test -s "results/$file"; done
)

# Usage: suite PYTHON_COMMAND...
suite() {
  local chosen=(--numprocesses="$JOBS" --dist=worksteal)
  [ -z "${QUICK:-}" ] || chosen=("${QUICK_TESTS[@]}")
  "$@" -m pytest --quiet -p no:cacheprovider "${chosen[@]}"
}

cpp_tests() {
  ctest --test-dir "$out/$1" --output-on-failure --no-tests=error
}
