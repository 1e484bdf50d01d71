import itertools

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

import quditsme_fast as qs

PAIRS = np.random.default_rng(0).integers(-2000, 2000, (3, 50, 2)).astype(np.int16)
SHOTS = PAIRS @ [1, 1j]
LABELS = np.repeat(np.arange(3), 50)
FLAT = SHOTS.ravel()
LAYOUTS = {
    "trailing axis": {"data": PAIRS},
    "complex": {"data": SHOTS},
    "levels last": {"data": SHOTS.T},
    "two variables": {"I": PAIRS[..., 0], "Q": PAIRS[..., 1]},
    "labels": {"iq": FLAT, "prepared": LABELS},
    "pairs and labels": {"shots": PAIRS.reshape(-1, 2), "state": LABELS},
    "columns": {"real": FLAT.real, "imag": FLAT.imag, "label": LABELS.astype(float)},
}


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[f"run/{name}"] = array


def write_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = np.atleast_2d(array).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file[name] = stored
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


def write_netcdf(engine):
    def write(path, arrays):
        if engine == "scipy" and any(map(np.iscomplexobj, arrays.values())):
            arrays = {
                name: np.stack([a.real, a.imag], -1) if np.iscomplexobj(a) else a
                for name, a in arrays.items()
            }
        named = {name: ([f"dim_{n}" for n in a.shape], a) for name, a in arrays.items()}
        xr.Dataset(named).to_netcdf(path, engine=engine)

    return write


WRITERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "compressed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.h5": write_hdf5,
    "three.nc": write_netcdf("scipy"),
    "four.nc": write_netcdf("h5netcdf"),
    "five.mat": scipy.io.savemat,
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"run": arrays}),
    "seven.mat": write_matlab_73,
}


def assert_reads(source, **options):
    shots = qs.read_shots(source, **options)
    np.testing.assert_array_equal(shots.iq, FLAT)
    np.testing.assert_array_equal(shots.prepared, LABELS)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_in_every_layout(tmp_path, name, layout):
    WRITERS[name](tmp_path / name, LAYOUTS[layout])
    assert_reads(tmp_path / name)


def test_npy_whatever_its_name_and_byte_order(tmp_path):
    with (tmp_path / "shots.dat").open("wb") as file:
        np.save(file, np.asfortranarray(PAIRS.astype(">i2")))
    assert_reads(tmp_path / "shots.dat")


def test_structured_arrays_and_variables_for_each_level():
    assert_reads(np.rec.fromarrays([FLAT.real, FLAT.imag, LABELS], names="i,q,state"))
    arrays = {
        p + level: PAIRS[j, :, k] for j, level in enumerate("gef") for k, p in enumerate("IQ")
    }
    assert_reads(arrays, levels=[("Ig", "Qg"), ("Ie", "Qe"), ("If", "Qf")])
    assert_reads(np.c_[FLAT.real, FLAT.imag, LABELS], iq=(0, 1), prepared=2)


def test_named_axes_and_their_coordinates(tmp_path):
    array = xr.DataArray(
        np.stack([0 * PAIRS, PAIRS]).transpose(3, 0, 2, 1),
        dims=("ReIm", "amplitude", "repetition", "state"),
        coords={"state": ["g", "e", "f"], "amplitude": [0.1, 0.2]},
        name="signal",
    )
    assert_reads(array, select={"amplitude": 1})
    array.to_netcdf(
        tmp_path / "a.nc", engine="h5netcdf", encoding={"signal": {"scale_factor": 0.5}}
    )
    assert_reads(tmp_path / "a.nc", where={"amplitude": 0.2})
    backwards = qs.read_shots(array.isel(state=[2, 1, 0]), select={"amplitude": -1})
    np.testing.assert_array_equal(backwards.prepared, LABELS[::-1])
    assert_reads(array.assign_coords(ReIm=["I", "Q"]).isel(ReIm=[1, 0], amplitude=1))
    assert backwards.selected == {"amplitude": 0.2}
    with pytest.raises(ValueError, match=r"select=\{'amplitude': 0\}"):
        qs.read_shots(array)


@pytest.mark.parametrize(
    "shape", [(4, 50), (50, 4), (2, 50), (2, 50, 2), (50, 2, 2), (3, 5, 50, 2)]
)
def test_an_ambiguous_layout_is_asked_for(shape):
    with pytest.raises(ValueError, match=rf"layout of .*{shape[0]}, {shape[1]}.* axes="):
        qs.read_shots(np.ones(shape))


def test_a_stated_layout_is_followed():
    assert_reads(PAIRS.transpose(2, 1, 0), axes="iq, shot, level")
    assert qs.read_shots(PAIRS[..., 0], axes="level shot").iq.dtype == float
    assert qs.read_shots(SHOTS.T, axes=["shot", "tone"]).iq.shape == (50, 3)
    assert qs.read_shots(PAIRS[0]).prepared is None


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ({"a": SHOTS, "b": SHOTS}, {}, r"Which holds the signal.*'a' \(complex \[3, 50\]\), 'b'"),
        (xr.DataArray(SHOTS, dims=("qubit", "shot")), {}, "one entry of 'qubit'"),
        ({"iq": FLAT, "state": LABELS, "level": LABELS}, {}, "Which holds the prepared level"),
        ({"iq": FLAT, "state": LABELS[1:]}, {}, "no axis of length 149"),
        ({"iq": FLAT, "state": LABELS - 1}, {}, "label -1"),
        ({"I": FLAT.real, "Q": FLAT.imag[1:]}, {}, "not I and Q"),
        (np.where(LABELS == 2, np.nan, FLAT), {}, "50 of the rows .* entry 100"),
        ({"iq": SHOTS, "state": LABELS.reshape(3, 50)}, {}, "levels could be an axis"),
        (SHOTS, {"iq": "z"}, "No variable is named 'z'"),
        (SHOTS, {"axes": "shot"}, "each axis"),
        (SHOTS, {"select": {"power": 0}}, "not an axis"),
        (np.empty((3, 0, 2)), {}, "holds|empty"),
    ],
)
def test_what_cannot_be_read_is_named(source, options, message):
    with pytest.raises(ValueError, match=message):
        qs.read_shots(source, **options)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, LAYOUTS["trailing axis"])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match=name):
        qs.read_shots(path)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Trap()])
    np.save(tmp_path / "a.npy", objects)
    with pytest.raises(ValueError, match="objects"):
        qs.read_shots(tmp_path / "a.npy")
    np.savez(tmp_path / "a.npz", data=PAIRS, settings=objects)
    assert_reads(tmp_path / "a.npz")


def test_shots_save_and_plot(tmp_path):
    shots = qs.read_shots(PAIRS)
    shots.save(tmp_path / "a.nc")
    assert_reads(tmp_path / "a.nc")
    assert "50 of level 2" in repr(qs.load(tmp_path / "a.nc"))
    assert len(shots.plot().axes[0].collections[0].get_offsets()) == 150


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_brackets_unfold_an_axis_with_the_first_name_slowest(order):
    a, b, c = (("level=3", "shot", "iq")[axis] for axis in order)
    stored = PAIRS.transpose(order)
    assert_reads(stored.reshape(-1, stored.shape[2]), axes=f"({a} {b}), {c}")
    assert_reads(stored.reshape(stored.shape[0], -1), axes=[a, f"({b} {c})"])
    assert_reads(stored.ravel(), axes=f"({a}, {b}, {c})")


def test_a_folded_axis_must_fit():
    assert_reads({"iq": FLAT, "state": [0, 1, 2]}, axes="(level shot)", prepared="state")
    for axes, message in {"(level=4 shot)": "does not fit", "(level shot": "in pairs"}.items():
        with pytest.raises(ValueError, match=message):
            qs.read_shots(FLAT, axes=axes)


def test_labels_with_the_signals_shape():
    assert_reads({"iq": PAIRS, "state": LABELS.reshape(3, 50)}, prepared="state")


def test_the_count_of_dropped_shots_is_shown_and_saved(tmp_path):
    labels = np.where(np.arange(150) == 7, np.nan, LABELS)
    source = {"iq": np.where(LABELS == 2, np.nan, FLAT), "state": labels}
    qs.read_shots(source, drop_missing=True).save(tmp_path / "a.nc")
    shots = qs.load(tmp_path / "a.nc")
    np.testing.assert_array_equal(shots.iq, np.delete(FLAT[:100], 7))
    assert "51 with missing values" in repr(shots)
