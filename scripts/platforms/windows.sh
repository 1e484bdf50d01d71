# Windows: built with MinGW-w64's GCC on Linux, and run in Windows' own CPython under Wine.

# Usage: mingw_for PYTHON_FOLDER VERSION
mingw_for() {
  debian g++-mingw-w64-x86-64-posix
  MINGW=(-DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64
    -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix -DCMAKE_COMPILE_WARNING_AS_ERROR=ON
    -DPython_INCLUDE_DIR="$1/include" -DPython_LIBRARY="$1/libs/python${2/./}.lib")
  TARGET=(_PYTHON_HOST_PLATFORM=win-amd64 SETUPTOOLS_EXT_SUFFIX=".cp${2/./}-win_amd64.pyd")
}

windows_wheel() (
  conda_forge "win-$NEWEST" win-64 "python=$NEWEST"
  mingw_for "$out/win-$NEWEST" "$NEWEST"
  wheel windows "$NEWEST" "${MINGW[@]}"
)

# Usage: windows_path PATH
windows_path() { echo "Z:${1//\//\\}"; }

# Windows' Python needs files or pipes for its standard streams.
on_windows() { wine "$@" < /dev/null 2>&1 | cat; }

start_wine() {
  debian wine wine64
  export WINEPREFIX=$out/wine WINEDEBUG=-all
  if [ ! -e "$WINEPREFIX/complete" ]; then
    on_windows wineboot --init
    on_windows winecfg -v win10
    touch "$WINEPREFIX/complete"
  fi
  # Python crashes with Wine's own C runtime, and with its queries of the system.
  # Without its devices, Wine opens files three times as fast.
  export WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe=d;winedevice.exe=d"
  conda_forge "win-$NEWEST" win-64 "python=$NEWEST" pip
  windows=$out/win-$NEWEST
  rm -rf "${windows:?}/lib" "$windows/DLLs/_wmi.pyd"
  # Wine lacks this call, and shutil does without it.
  echo 'import _winapi; del _winapi.CopyFile2' > "$windows/Lib/site-packages/wine.pth"
  WINEPATH="$(windows_path "$windows/Scripts");$(windows_path "$windows/Lib/site-packages/bin")"
  export WINEPATH
  [ -z "${QUDITSME_DATA:-}" ] || QUDITSME_DATA=$(windows_path "$(realpath "$QUDITSME_DATA")")
  # The server has usually stopped by itself, which is no failure.
  trap 'wineserver --kill || true' EXIT
}

packages_for_windows() {
  uv pip install --quiet --python "$out/tools" --target "$windows/Lib/site-packages" \
    --python-platform windows --python-version "$NEWEST" --only-binary :all: "$@"
}

install_on_windows() {
  local wheel=("$out"/windows/wheel/*.whl)
  packages_for_windows --requirements pyproject.toml --extra test
  on_windows "$windows/python.exe" -m pip --isolated install --quiet --no-deps --no-index \
    --force-reinstall --no-warn-script-location "$(windows_path "${wheel[0]}")"
}

# The quick part, which .ci/run keeps: CMake accepts Windows, and its compiler all the sources.
check_windows_syntax() {
  local oldest=${PYTHONS[0]}
  build_tools
  conda_forge "win-$oldest" win-64 --no-deps "python=$oldest"
  mingw_for "$out/win-$oldest" "$oldest"
  env "${TARGET[@]}" PYTHONPATH="$out/requires" cmake -S . -B "$out/windows_syntax" -G Ninja --fresh \
    --log-level=WARNING "${MINGW[@]}" -DQUDITSME_PYTHON=ON -DPython_EXECUTABLE="$out/tools/bin/python" \
    -DPYTHON_IS_DEBUG=OFF -DCMAKE_PROJECT_INCLUDE=cmake/quick_build.cmake \
    -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
  python scripts/platforms/check_syntax.py "$out/windows_syntax"
}

# The released C program links against the wheel's DLL, and the example tracks a record with it.
c_programs_on_windows() {
  local package=$windows/Lib/site-packages/quditsme_fast
  for source in tests/released/interface.c examples/track_state.c; do
    x86_64-w64-mingw32-gcc-posix -I"$package/include" "$source" "$package/lib/quditsme_c.lib" \
      -o "$out/windows/program.exe"
    WINEPATH=$(windows_path "$package/lib") on_windows "$out/windows/program.exe"
  done
}

# No g++ is installed under Wine, as on a computer with only MSVC. Each way to build must say so.
advice_on_windows() {
  packages_for_windows cmake ninja scikit-build-core
  for command in scripts/{run,test} "-m pip --isolated wheel --no-deps --no-index --no-build-isolation ."; do
    on_windows "$windows/python.exe" $command > "$out/windows/advice.log" && exit 1
    grep --text -A1 "MinGW-w64's g++" "$out/windows/advice.log"
  done
}

check_windows() {
  windows_wheel
  start_wine
  install_on_windows
  main_job on_windows "$windows/Scripts/quditsme.exe"
  c_programs_on_windows
  advice_on_windows
  local python=(on_windows "$windows/python.exe")
  for isa in $("${python[@]}" -c 'import quditsme_fast._core as c
print(*c.available_instruction_sets(), end="")'); do
    echo "-- $isa"
    QUDITSME_ISA=$isa suite "${python[@]}"
  done
}
