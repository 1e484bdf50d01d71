import errno
import json
import os
import signal

import h5py
import numpy as np
import pytest
import xarray as xr

import quditsme_fast as qs
from quditsme_fast.storage import netcdf
from quditsme_fast.units import ns
from support.disk import full_disk
from support.paper import paper_device, paper_readout


@pytest.fixture(scope="module")
def result():
    readout = paper_readout(duration=50 * ns)
    return qs.solve_sme(paper_device(), readout, 1, trajectories=50, seed=2**64 - 1, keep="records")


@pytest.fixture
def path(result, tmp_path):
    result.save(tmp_path / "µ result.nc")
    return tmp_path / "µ result.nc"


@pytest.fixture(params=["result", "sweep"])
def any_file(request, path):
    if request.param == "result":
        return path, qs.load(path).iq
    over = {"detection": ["heterodyne", "homodyne"], "t1": [None, 1e-5]}
    call = (qs.sample_shots, paper_device(), paper_readout(), over)
    swept = qs.sweep(*call, state=1, shots=3, store=path.parent / "store", threads=1)
    return path.parent / "store/sweep.nc", swept.iq.values


def test_other_readers_open_the_files(any_file):
    path, iq = any_file
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["iq"][:], iq)
        assert file.attrs["format_version"] == 1
    opened = xr.load_dataset(path, engine="h5netcdf")
    np.testing.assert_array_equal(opened.iq, iq)
    assert opened.iq.units == "s^-0.5"
    assert opened.attrs["library_version"] == qs.__version__
    assert int(opened.attrs["seed"]) >= 0
    assert json.loads(opened.attrs["inputs"])["device"]["value"]["kappa"] == 2.7e6

    pytest.importorskip("netCDF4")
    path = path.rename(path.with_name("plain.nc"))  # On Windows it cannot find a name with µ.
    xr.testing.assert_identical(xr.load_dataset(path, engine="netcdf4", auto_complex=True), opened)
    pairs = xr.load_dataset(path, engine="netcdf4").iq.values
    np.testing.assert_array_equal(pairs["r"] + 1j * pairs["i"], iq)


def test_a_changed_byte_is_never_read_as_data(path, result):
    whole = path.read_bytes()
    for place in np.random.default_rng(1).integers(len(whole) - 28, size=50):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(ValueError, match="is damaged"):
            qs.load(path)


def test_a_file_too_large_to_seal_still_checks_its_arrays(path, result, monkeypatch):
    monkeypatch.setattr(netcdf, "_MOST_SEALED_BYTES", 0)
    result.save(path)
    path.write_bytes(path.read_bytes().replace(result.iq[3].tobytes(), bytes(16)))
    with pytest.raises(ValueError, match="is damaged, or"):
        qs.load(path)


@pytest.mark.parametrize("unsealed", ["large", "edited"])
@pytest.mark.parametrize("kind", ["result", "sweep"])
def test_a_file_without_a_seal_still_checks_its_inputs(path, result, kind, unsealed, monkeypatch):
    if unsealed == "large":
        monkeypatch.setattr(netcdf, "_MOST_SEALED_BYTES", 0)
    if kind == "sweep":
        setup = (result.inputs["device"], result.inputs["readout"])
        qs.save_sweep(qs.sweep(qs.pointer_states, *setup, {"eta": [0.1]}, threads=1), path)
    else:
        result.save(path)
    if unsealed == "edited":
        with h5py.File(path, "r+") as file:
            file.attrs["note"] = "cooldown 3"
    qs.load(path)
    path.write_bytes(path.read_bytes().replace(b'"kappa": 2700000.0', b'"kappa": 3700000.0'))
    with pytest.raises(ValueError, match="record of the inputs has changed"):
        qs.load(path)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_file_cut_short_is_refused(path, share):
    os.truncate(path, int(share * path.stat().st_size))
    with pytest.raises(ValueError, match="is damaged"):
        qs.load(path)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("format", "another", "not saved by quditsme_fast"),
        ("format_version", 99, "version 99, newer.*Upgrade"),
        ("format_version", "one", "is damaged"),
        ("kind", "Hologram", "'Hologram'.*Upgrade"),
        ("inputs", "{", "is damaged"),
        ("inputs", '{"$": "Popen", "value": {}}', "unknown type"),
        ("fields", "[]", "is damaged"),
    ],
)
def test_foreign_and_newer_files_are_refused(path, name, value, message):
    with h5py.File(path, "r+") as file:
        file.attrs[name] = value
        del file.attrs["inputs_crc32"]  # The first release wrote none.
    with pytest.raises(ValueError, match=message):
        qs.load(path)


def test_other_things_are_refused(tmp_path):
    with h5py.File(tmp_path / "lab.h5", "w") as file:
        file["shots"] = np.zeros((2, 3))
    (tmp_path / "notes.nc").write_text("notes")
    for name, message in [
        ("lab.h5", "not saved by"),
        ("notes.nc", "not a netCDF4"),
        ("", "folder"),
    ]:
        with pytest.raises(ValueError, match=message):
            qs.load(tmp_path / name)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        qs.load(tmp_path / "absent.nc")


def test_a_note_added_with_another_tool_does_no_harm(path, result):
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "cooldown 3"
    np.testing.assert_array_equal(qs.load(path).records, result.records)


@pytest.mark.parametrize("share", [0, 0.1, 0.6, 0.9999])
def test_a_full_disk_leaves_the_old_file_whole(path, result, share):
    before = path.read_bytes()
    with full_disk(int(share * len(before))), pytest.raises(OSError, match="Cannot save") as caught:
        result.save(path)
    assert caught.value.errno == errno.EFBIG
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


def test_ctrl_c_while_saving_leaves_the_old_file_whole(path):
    before = path.read_bytes()
    with pytest.raises(KeyboardInterrupt), netcdf.creating(xr.Dataset({"a": 1}), path):
        signal.raise_signal(signal.SIGINT)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


def test_saving_keeps_permissions_and_replaces_only_files(path, result):
    path.chmod(0o600)
    before = path.stat().st_mode
    result.save(path)
    assert path.stat().st_mode == before
    with pytest.raises(OSError, match="it is a folder"):
        result.save(path.parent)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        result.save(path.parent / "absent/result.nc")
