# Linux on x86-64: wheels for every Python, and builds with other compilers and options.

# This GCC links against glibc 2.28. Its C++ library is newer than most systems', so it is built in.
use_manylinux_compiler() {
  conda_forge gcc linux-64 gxx_impl_linux-64=14 sysroot_linux-64=2.28
  export CXX=$out/gcc/bin/x86_64-conda-linux-gnu-g++
  export LDFLAGS="-static-libstdc++ -static-libgcc -Wl,--exclude-libs,ALL"
}

# Usage: manylinux VERSION
# Builds the wheel, and installs it in $out/env-VERSION.
manylinux() {
  use_manylinux_compiler
  tools auditwheel patchelf
  wheel manylinux "$1"
  rm -rf "$out/wheels/$1"
  LD_LIBRARY_PATH=$out/gcc/lib auditwheel repair --plat manylinux_2_28_x86_64 --only-plat \
    --wheel-dir "$out/wheels/$1" "$out"/manylinux/wheel/*.whl 2> "$out/manylinux/repair.log" ||
    { cat "$out/manylinux/repair.log"; exit 1; }
  environment "$out/env-$1" "$1" "$out/wheels/$1"/*.whl
}

check_pythons() {
  for version in ${PYTHON_VERSIONS:-"${PYTHONS[@]}"}; do
    echo "-- Python $version"
    manylinux "$version"
    main_job "$out/env-$version/bin/quditsme"
    suite "$out/env-$version/bin/python"
  done
}

SOLVE='
import numpy as np, quditsme_fast as qs
problem = qs.Device([0, 1e6], 3e6, t1=3e-5), qs.Readout(qs.Pulse.square(1e6, 2e-7)), [1, 1]
for model in "effective", "composite":
    mean = qs.solve_sme(*problem, trajectories=400, seed=1, model=model, threads=2).mean_states
    assert np.abs(mean - qs.solve_me(*problem).states).max() < 4.5 * 0.5 / 20
print("solved with", qs._core.instruction_set())
'

# The wheel's own OpenMP runs beside other libraries' threads, and on older processors.
check_wheel() {
  debian qemu-user
  manylinux "${PYTHONS[0]}"
  local python=$out/env-${PYTHONS[0]}/bin/python
  uv pip install --quiet --python "$python" jax
  local others='import jax.numpy, scipy.linalg; scipy.linalg.expm(jax.numpy.eye(300) / 2)'
  local bundled='assert "quditsme_fast.libs/libgomp" in open("/proc/self/maps").read()'
  "$python" -c "$others$SOLVE$bundled"
  "$python" -c "$SOLVE$others"
  # Nehalem has no AVX, so it stops at the first instruction that leaks out of a wider kernel.
  qemu-x86_64 -cpu Nehalem "$python" -c "$SOLVE" | grep baseline
  qemu-x86_64 -cpu Haswell "$python" -c "$SOLVE" 2> /dev/null | grep avx2
}

# pip builds an sdist and a git URL by itself, in an environment that holds nothing else.
check_sources() {
  use_manylinux_compiler
  build_tools
  tools build
  conda_forge "linux-$NEWEST" linux-64 "python=$NEWEST" pip
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  python -m build --sdist --outdir "$work" "$root" > /dev/null
  # The files as they are now, committed or not.
  local git=(git --git-dir="$work/source.git" -c user.name=check -c user.email=check@example.invalid)
  git init --quiet --bare "$work/source.git"
  "${git[@]}" --work-tree="$root" add --all
  "${git[@]}" --work-tree="$root" commit --quiet --message Snapshot
  cd "$work"
  "$out/linux-$NEWEST/bin/python" -m venv env
  for source in "$work"/*.tar.gz "git+file://$work/source.git"; do
    # With the relative paths of the wheels' builds, the compiler's cache has most of this one.
    TMPDIR=$work CCACHE_BASEDIR=$work SKBUILD_BUILD_DIR=build/platforms/sources \
      env/bin/pip install --quiet --no-compile "$source"
    main_job "$work/env/bin/quditsme"
    env/bin/pip uninstall --quiet --yes quditsme_fast
  done
}

check_minimums() {
  use_manylinux_compiler
  build_tools
  conda_forge "linux-${PYTHONS[0]}" linux-64 "python=${PYTHONS[0]}" pip
  SKBUILD_BUILD_DIR=$out/minimums "$out/linux-${PYTHONS[0]}/bin/python" scripts/check-minimums \
    ${QUICK:+"${QUICK_TESTS[@]}"}
}

check_no_openmp() {
  use_manylinux_compiler
  wheel no_openmp "$NEWEST" -DQUDITSME_OPENMP=OFF
  environment "$out/no_openmp/env" "$NEWEST" "$out"/no_openmp/wheel/*.whl
  main_job "$out/no_openmp/env/bin/quditsme" | grep -F "(no OpenMP)"
  QUICK_TESTS+=(tests/runtime/test_processes.py tests/sweeps/test_executors.py)
  suite "$out/no_openmp/env/bin/python"
}

check_clang() {
  debian clang libomp-dev
  wheel clang "$NEWEST" -DCMAKE_CXX_COMPILER=clang++ -DQUDITSME_TESTS=ON
  cpp_tests clang
  environment "$out/clang/env" "$NEWEST" "$out"/clang/wheel/*.whl
  main_job "$out/clang/env/bin/quditsme" | grep -F "(OpenMP)"
  suite "$out/clang/env/bin/python"
}

check_old_x86() {
  debian qemu-user
  library old_x86 -DCMAKE_CROSSCOMPILING_EMULATOR="qemu-x86_64;-cpu;Nehalem" -DCMAKE_SYSTEM_NAME=Linux
  cpp_tests old_x86
}

check_release() {
  conda_forge actionlint linux-64 actionlint
  "$out/actionlint/bin/actionlint" .github/workflows/*.yml
  tools cibuildwheel
  for target in linux:x86_64 linux:aarch64 windows:AMD64 macos:arm64 macos:x86_64; do
    cibuildwheel --platform "${target%:*}" --archs "${target#*:}" --print-build-identifiers | xargs |
      grep -E "^(cp3\S+ ?){${#PYTHONS[@]}}$"
  done
}
