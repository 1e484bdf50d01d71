"""Every kind of result comes back as it was: from a new file, and from one of each format."""

import dataclasses
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import quditsme_fast as qs
from support.every_result import DEVICE, MAKERS, READOUT
from support.process import run_python
from support.spoiled_records import GUESS

# Written once and never again: users have files like these.
FORMAT_1, FORMAT_2, FORMAT_3 = (Path(__file__).parent / f"format_{n}" for n in (1, 2, 3))


def assert_same(found, expected):
    if isinstance(expected, qs.Result):
        assert type(found) is type(expected)
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key in expected:
            assert_same(found[key], expected[key])
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    else:
        np.testing.assert_equal(found, expected)


def test_no_kind_is_left_out():
    public = (getattr(qs, name) for name in qs.__all__)
    kinds = {
        kind.__name__ for kind in public if isinstance(kind, type) and issubclass(kind, qs.Result)
    }
    assert kinds - {"Result"} == set(MAKERS)


@pytest.mark.filterwarnings("ignore::quditsme_fast.AccuracyWarning")
@pytest.mark.parametrize("kind", MAKERS)
def test_a_result_comes_back_as_it_was(kind, tmp_path):
    result = MAKERS[kind]()
    result.save(tmp_path / "result.nc")
    loaded = qs.load(tmp_path / "result.nc")
    assert type(loaded).__name__ == kind
    assert_same(loaded, result)
    assert repr(loaded) == repr(result)
    repr(result).encode("cp1252")  # On Windows, print() writes this to a pipe or a file.
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "result.nc") as file:
        assert set(file.variables) == {name for name, _, _ in result.variables()}


@pytest.mark.parametrize(
    "path",
    sorted(path for path in FORMAT_1.parent.glob("format_*/*.nc") if path.name[0].isupper()),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_the_kept_results_load(path):
    loaded = qs.load(path)
    assert type(loaded).__name__ == path.stem.partition("-")[0]
    assert loaded.inputs.get("readout", READOUT) in (READOUT, GUESS, (READOUT, READOUT))
    arrays = {name: array for name, _, array in loaded.variables()}
    with h5py.File(path) as file:
        for name in (name for name in file if "units" in file[name].attrs):
            np.testing.assert_allclose(arrays[name], file[name][()], rtol=1e-9, atol=1e-12)
        for name in ("inputs", "fields"):
            assert holds(json.loads(loaded.to_xarray().attrs[name]), json.loads(file.attrs[name]))


def holds(found, saved):
    """Whether JSON has all that was saved. Its objects may have gained keys."""
    if not isinstance(saved, dict):
        return found == saved
    return all(key in found and holds(found[key], value) for key, value in saved.items())


@pytest.mark.parametrize("kind", MAKERS)
def test_a_kind_that_has_a_new_format_has_a_kept_file(kind):
    version = getattr(qs, kind)._format_version
    assert version == 1 or (FORMAT_1.with_name(f"format_{version}") / f"{kind}.nc").exists()


def test_the_designs_of_format_3_keep_their_groups_circuits_and_tones():
    grouped = qs.load(FORMAT_3 / "Assessment-groups.nc")
    assert grouped.decision_boundaries[0].read_as[[0, 2]].tolist() == [0, 1]
    circuit = qs.load(FORMAT_3 / "Optimum-circuit.nc")
    assert circuit.inputs["device"] == DEVICE
    assert 1e6 <= circuit.best_values["kappa"] == circuit.device.kappa <= 3e6
    first, second = qs.load(FORMAT_3 / "Optimum-line.nc").readout
    assert first == READOUT
    assert 0 < second.pulse.peak <= 5e6


def test_a_discriminator_of_format_2_keeps_its_stray_cloud():
    saved = qs.load(FORMAT_2 / "Discriminator-spoiled.nc")
    shown = saved.training
    with pytest.warns(qs.AccuracyWarning, match="in stray clouds"):
        again = saved.evaluate(shown._points @ [1, 1j], shown._point_levels)
    np.testing.assert_array_equal(again.counts, shown.counts)
    assert again.set_aside.sum() == saved.set_aside.sum() > 0


@pytest.mark.parametrize("kind", ["Trajectories", "Shots", "LineShots"])
def test_a_saved_seed_still_gives_the_saved_noise(kind):
    saved = qs.load((FORMAT_2 if kind == "LineShots" else FORMAT_1) / f"{kind}.nc")
    np.testing.assert_allclose(MAKERS[kind]().iq, saved.iq, rtol=1e-10)


def test_a_file_of_format_1_loads_in_a_fresh_process():
    path = str(FORMAT_1 / "Trajectories.nc")
    code = f"run = qs.load({path!r}); print(run.seed, run.inputs['device'])"
    assert run_python(code).stdout.strip() == f"{2**64 - 1} {DEVICE}"


def test_the_sweeps_of_format_1_load(tmp_path):
    """Both hold `1j * eta`. The file's last point failed, and the store has not reached it."""
    store = shutil.copytree(FORMAT_1 / "unfinished_store", tmp_path / "store")
    finished, unfinished = qs.load(FORMAT_1 / "sweep.nc"), qs.load(store)
    for swept in (finished, unfinished):
        np.testing.assert_array_equal(swept.value, [0.25j, 0.5j, np.nan])
    assert "above 0.5" in finished.point_error.sel(eta=0.75).item()
    assert unfinished.attrs["unfinished_points"] == 1
