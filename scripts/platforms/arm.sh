# 64-bit Arm: compiled for a Mac, and run as Linux under QEMU.
ARM_PYTHON=3.13
# QEMU's default processor has SVE, with which NumPy's eigh gives NaN there. A Mac has only NEON.
QEMU=(qemu-aarch64 -cpu neoverse-n1 -L /usr/aarch64-linux-gnu)
ARM_LINUX=(-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64
  -DCMAKE_CROSSCOMPILING_EMULATOR="$(IFS=';'; echo "${QEMU[*]}")")

# Usage: zig_for TARGET
# Sets ZIG to the options for Clang with libc++ and without OpenMP, which is what a Mac has.
zig_for() {
  tools ziglang
  local folder=$out/$1 zig
  zig=$(python -c 'import ziglang; print(ziglang.__path__[0])')/zig
  mkdir -p "$folder"
  # Unlike Clang itself, Zig adds a sanitizer to code that is not optimised. Its linker makes no
  # bundles, and a Mac's Python loads a shared library as well.
  for tool in "clang++:c++ -target $1 -g0 -fno-sanitize=undefined" ar:ar ranlib:ranlib; do
    printf '#!/bin/bash\n# %s\nexec "%s" %s "${@/#-bundle/-shared}"\n' \
      "$("$zig" version)" "$zig" "${tool#*:}" > "$folder/${tool%%:*}"
    chmod +x "$folder/${tool%%:*}"
  done
  export CCACHE_COMPILERCHECK=content ZIG_GLOBAL_CACHE_DIR=$out/zig ZIG_LOCAL_CACHE_DIR=$out/zig
  ZIG=(-DCMAKE_CXX_COMPILER="$folder/clang++" -DCMAKE_AR="$folder/ar" -DCMAKE_RANLIB="$folder/ranlib"
    -DQUDITSME_OPENMP=OFF -DCMAKE_LINK_DEPENDS_USE_LINKER=OFF)
}

# Nothing here can run the result, so it is not optimised. A Mac's threads have 512 kB of stack.
check_macos() {
  zig_for aarch64-macos.11.0
  conda_forge "macos-$NEWEST" osx-arm64 --no-deps "python=$NEWEST"
  TARGET=(_PYTHON_HOST_PLATFORM=macosx-11.0-arm64 SETUPTOOLS_EXT_SUFFIX=".cpython-${NEWEST/./}-darwin.so")
  CXXFLAGS=-Wframe-larger-than=200000 wheel macos "$NEWEST" "${ZIG[@]}" -DCMAKE_SYSTEM_NAME=Darwin \
    -DCMAKE_SYSTEM_PROCESSOR=arm64 -DCMAKE_CXX_FLAGS_RELEASE=-DNDEBUG -DCMAKE_INSTALL_NAME_TOOL=true \
    -DCMAKE_COMPILE_WARNING_AS_ERROR=ON -DPython_INCLUDE_DIR="$out/macos-$NEWEST/include/python$NEWEST"
  debian file
  for built in "$out"/macos/_core*.so "$out"/macos/libquditsme_c.?.dylib; do
    file "$built" | grep "Mach-O 64-bit arm64"
  done
}

# The nearest to a Mac that can run: its processor, compiler, C++ library and threads.
check_arm_clang() {
  debian qemu-user libstdc++6-arm64-cross
  zig_for aarch64-linux-gnu.2.28
  conda_forge "arm-$ARM_PYTHON" linux-aarch64 "python=$ARM_PYTHON"
  local python=$out/arm-$ARM_PYTHON
  TARGET=(_PYTHON_HOST_PLATFORM=linux-aarch64
    SETUPTOOLS_EXT_SUFFIX=".cpython-${ARM_PYTHON/./}-aarch64-linux-gnu.so")
  wheel arm_clang "$ARM_PYTHON" "${ZIG[@]}" "${ARM_LINUX[@]}" -DQUDITSME_TESTS=ON \
    -DPython_INCLUDE_DIR="$python/include/python$ARM_PYTHON"
  cpp_tests arm_clang
  uv pip install --quiet --python "$out/tools" --target "$python/lib/python$ARM_PYTHON/site-packages" \
    --python-platform aarch64-manylinux_2_28 --python-version "$ARM_PYTHON" --only-binary :all: \
    --reinstall-package quditsme_fast "$out"/arm_clang/wheel/*.whl pytest hypothesis psutil
  # An emulated Python cannot start another, and is slow.
  "${QEMU[@]}" "$python/bin/python" -m pytest --quiet -p no:cacheprovider \
    -k "not instruction_set and not environment" tests/released/test_seeded_results.py \
    tests/solvers/test_reproducibility.py tests/runtime/test_threads.py
}

check_arm_gcc() {
  debian qemu-user g++-aarch64-linux-gnu
  library arm_gcc "${ARM_LINUX[@]}" -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
  cpp_tests arm_gcc
}
