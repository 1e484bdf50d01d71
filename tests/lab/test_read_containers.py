"""What HDF5, netCDF and MATLAB files hold beside plain arrays, and the programs that write them."""

import gc

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr

import quditsme_fast as qs

Z = np.random.default_rng(0).normal(size=(2, 40, 2)) @ [1, 1j]
F = np.linspace(6.995e9, 7.005e9, 40)
LABELS = np.repeat([0, 1], 40)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_hdf5(name, entries):
    with h5py.File(name, "w") as file:
        for key, value in entries.items():
            file[key] = value
    return name


def assert_spectra(source, expected=Z, **options):
    spectra = qs.read_spectra(source, **options)
    np.testing.assert_allclose(spectra.frequencies, F[: expected.shape[1]], rtol=1e-14)
    np.testing.assert_allclose(spectra.response, expected, atol=1e-12)
    return spectra


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("kind", ["i1", "i2", "i4", "f4", "f8"])
@pytest.mark.parametrize("fill", [None, -99])
@pytest.mark.parametrize("packing", [{}, {"scale_factor": 0.1, "add_offset": 5.0}])
def test_unwritten_cells_are_not_data(format, kind, fill, packing):
    with netCDF4.Dataset("a.nc", "w", format=format) as file:
        file.createDimension("state", 2), file.createDimension("shot", 50)
        for name in "IQ":
            variable = file.createVariable(name, kind, ("state", "shot"), fill_value=fill)
            variable.setncatts(packing)
            variable[:, :40] = 7
    with xr.open_dataset("a.nc") as dataset:
        sources = ["a.nc", dataset]
        if format == "NETCDF3_64BIT_DATA":
            with pytest.raises(ValueError, match=r"CDF-5.*xarray\.open_dataset"):
                qs.read_shots(sources.pop(0))
        for source in sources:
            with pytest.raises(ValueError, match="20 of the rows"):
                qs.read_shots(source)
            shots = qs.read_shots(source, drop_missing=True)
            np.testing.assert_allclose(shots.iq, np.full(80, 7 + 7j))
            assert (shots.dropped, shots.prepared.tolist()) == (20, LABELS.tolist())


def test_a_fill_value_is_data_where_nothing_says_otherwise():
    clipped = np.array([-32767, 5, 6], "i2")
    assert qs.read_shots(write_hdf5("a.h5", {"iq": clipped})).iq[0] == -32767
    xr.Dataset({"iq": ("shot", np.array([-127, 5, 6], "i1"))}).to_netcdf("a.nc", engine="netcdf4")
    assert qs.read_shots("a.nc").iq[0] == -127


@pytest.mark.parametrize(
    "extra",
    [
        {"settings/preparetime": np.arange(9.0)[:, None]},
        {"settings/state": np.zeros(80)},
        {"run/prep_duration": np.ones(80)},
        {"run/labels": np.arange(5)},
        {"other/iq": Z.ravel(), "other/state": LABELS},
    ],
)
def test_labels_must_fit_by_name_shape_and_place(extra):
    entries = {"run/iq": Z.ravel(), **extra}
    assert qs.read_shots(write_hdf5("a.h5", entries), iq="run/iq").prepared is None
    shots = qs.read_shots(write_hdf5("b.h5", entries | {"run/state": 1 - LABELS}), iq="run/iq")
    np.testing.assert_array_equal(shots.prepared, 1 - LABELS)


def test_each_group_has_its_own_coordinates():
    for group, hertz in {"first": F + 1e9, "second": F}.items():
        dataset = xr.Dataset({"I": ("x", Z[0].real), "Q": ("x", Z[0].imag)}, {"x": hertz})
        dataset.to_netcdf("a.nc", mode="w" if group == "first" else "a", group=group)
    assert_spectra("a.nc", Z[:1], iq=("second/I", "second/Q"))


@pytest.mark.parametrize("read", [qs.read_shots, qs.read_records, qs.read_spectra])
def test_a_refused_file_is_closed_at_once(read, request):
    write_hdf5("a.h5", {"iq": Z[0]})
    request.addfinalizer(gc.enable)
    gc.disable()
    with pytest.raises(ValueError, match="absent"):
        read("a.h5", iq="absent")
    write_hdf5("a.h5", {"iq": Z[1]})
    np.testing.assert_array_equal(qs.read_shots("a.h5").iq, Z[1])


def test_links_are_followed_once():
    write_hdf5("raw.h5", {"run/iq": Z[1], "back": h5py.ExternalLink("a.h5", "/")})
    links = {
        "data/iq": Z[0],
        "alias": h5py.SoftLink("/data/iq"),
        "latest": h5py.SoftLink("/data"),
        "data/up": h5py.SoftLink("/"),
        "loop": h5py.SoftLink("/loop"),
        "lost": h5py.ExternalLink("gone.h5", "/iq"),
    }
    write_hdf5("a.h5", links)
    for name in (None, "alias", "latest/iq"):
        np.testing.assert_array_equal(qs.read_shots("a.h5", iq=name).iq, Z[0])
    for name, target in {"loop": "/loop", "lost": "/iq in gone.h5", "lost/x": "/iq"}.items():
        with pytest.raises(ValueError, match=f"is a link to {target}"):
            qs.read_shots("a.h5", iq=name)
    write_hdf5("a.h5", {"far": h5py.ExternalLink("raw.h5", "/")})
    np.testing.assert_array_equal(qs.read_shots("a.h5").iq, Z[1])


@pytest.mark.parametrize("name", ["Q", "state"])
def test_a_broken_link_is_not_passed_over_if_its_name_has_a_role(name):
    entries = {"I": Z[0].real, "Q": Z[0].imag, name: h5py.SoftLink("/gone")}
    with pytest.raises(ValueError, match=f"'{name}' is a link to /gone"):
        qs.read_shots(write_hdf5("a.h5", entries))


def save_matlab_73(name, entries):
    """Lists become cells, and lists of dictionaries become arrays of structures."""

    def put(group, key, value):
        if isinstance(value, list) and isinstance(value[0], dict):
            item, kind = group.create_group(key), "struct"
            for field in value[0]:
                del put(item, field, [each[field] for each in value]).attrs["MATLAB_class"]
        elif isinstance(value, list):
            cells = [[put(store, str(len(store)), cell).ref] for cell in value]
            item, kind = group.create_dataset(key, data=cells, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            item, kind = (
                group.create_dataset(key, data=[[ord(c)] for c in value], dtype="u2"),
                "char",
            )
        else:
            pairs = np.rec.fromarrays([value.real[:, None], value.imag[:, None]], names="real,imag")
            item, kind = group.create_dataset(key, data=pairs), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(name, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for key, value in entries.items():
            put(file, key, value)


def save_matlab_5(name, entries):
    def converted(value):
        if isinstance(value, list) and isinstance(value[0], dict):
            return np.array([tuple(v.values()) for v in value], [(k, object) for k in value[0]])
        return np.fromiter(value, object) if isinstance(value, list) else value

    scipy.io.savemat(name, {key: converted(value) for key, value in entries.items()})


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73])
def test_cells_and_structures_read_alike_in_both_versions(save):
    save("cells.mat", {"data": [Z[0], Z[1, :30]]})
    shots = qs.read_shots("cells.mat", levels=["data/0", "data/1"])
    np.testing.assert_array_equal(shots.iq, Z.ravel()[:70])
    save("structs.mat", {"run": [{"iq": Z[0], "name": "cold"}, {"iq": Z[1], "name": "warm"}]})
    np.testing.assert_array_equal(qs.read_shots("structs.mat", iq="run/1/iq").iq, Z[1])
    save("text.mat", {"z": Z.ravel(), "state": ["g"] * 40 + ["excited"] * 40, "note": "x" * 80})
    np.testing.assert_array_equal(qs.read_shots("text.mat").prepared, LABELS)


def test_a_matlab_object_is_refused_by_name():
    with h5py.File("a.mat", "w") as file:
        file["shots"] = np.arange(6, dtype="u4")[None]
        file["shots"].attrs.update(MATLAB_class="table", MATLAB_object_decode=3)
    with pytest.raises(ValueError, match="'shots' is a MATLAB table"):
        qs.read_shots("a.mat")


def labber(name, steps, logged=(), traces=None, axis=("Frequency", "Hz", F[0], F[1] - F[0])):
    """``steps`` has the innermost first, and ``logged`` and ``traces`` the outermost axis first."""
    text = h5py.string_dtype()
    grids = np.meshgrid(*[values for _, _, values in steps][::-1], indexing="ij")[::-1]
    names = [(step, "") for step, _, _ in steps]
    names += [("Signal", part) for part in ("Real", "Imaginary")[: 2 * len(logged)]]
    columns = [*grids, *(part(z) for z in logged for part in (np.real, np.imag))]
    with h5py.File(name, "w") as file:
        file["Data/Data"] = np.stack([c.reshape(-1, len(steps[0][2])).T for c in columns], axis=1)
        file["Data/Channel names"] = np.array(names, [("name", text), ("info", text)])
        file["Channels"] = np.array([s[:2] for s in steps], [("name", text), ("unitPhys", text)])
        file["Step list"] = np.array([s[:1] for s in steps], [("channel_name", text)])
        if traces is not None:
            stored = traces.reshape(-1, traces.shape[-1]).T
            file["Traces/VNA - S21"] = np.stack([stored.real, stored.imag], axis=1)
            attributes = {"complex": True, "x, name": axis[0], "x, unit": axis[1]}
            file["Traces/VNA - S21"].attrs.update(attributes)
            file["Traces/VNA - S21_N"], file["Traces/VNA - S21_t0dt"] = [len(stored)], [axis[2:]]
    return name


POWER, PREPARED = ("Drive power", "dBm", [-30.0, -20.0, -10.0]), ("Prepared", "", [0, 1])
BY_POWER = np.array([0 * Z, Z, 2 * Z])


def test_labbers_channels_go_by_their_names():
    labber("a.hdf5", [("Tone", "GHz", F / 1e9), PREPARED, POWER], [BY_POWER])
    with pytest.raises(ValueError, match="'Drive power' divides the rows"):
        qs.read_spectra("a.hdf5")
    assert_spectra("a.hdf5", where={"Drive power": -20})
    raw = qs.read_shots("a.hdf5", iq="Data/Data", axes="shot, c, level", select={"c": 3})
    np.testing.assert_array_equal(raw.iq, BY_POWER.real.ravel())


def test_labbers_traces_get_an_axis_for_each_step():
    labber("a.hdf5", [PREPARED, POWER], traces=BY_POWER)
    assert_spectra("a.hdf5", where={"Drive power": -20})
    labber("b.hdf5", [POWER, PREPARED], traces=BY_POWER.swapaxes(0, 1))
    assert_spectra("b.hdf5", select={"Drive power": 1})
    steps = [("Repetition", "", [1, 2, 3]), PREPARED]
    labber("c.hdf5", steps, traces=BY_POWER.reshape(6, 40)[:5], axis=("Time", "s", 0, 2e-9))
    records = qs.read_records("c.hdf5", drop_missing=True)
    np.testing.assert_array_equal(records[:], BY_POWER.reshape(6, 40)[:5])
    assert (records.prepared.tolist(), records.dropped) == ([0, 0, 0, 1, 1], 1)
    assert records.dt == pytest.approx(2e-9)


def test_labbers_traces_with_axes_of_their_own_are_refused():
    labber("a.hdf5", [PREPARED], traces=Z)
    with h5py.File("a.hdf5", "a") as file:
        del file["Traces/VNA - S21_t0dt"]
        file["Traces/VNA - S21_t0dt"] = [[7e9, 1e3], [8e9, 1e3]]
    with pytest.raises(ValueError, match="do not share one even axis"):
        qs.read_spectra("a.hdf5")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_quantifys_names_and_units(engine):
    def column(values, name, title, units):
        return "dim_0", np.ravel(values), {"name": name, "long_name": title, "units": units}

    settings = {
        "x0": column([F / 1e6] * 2, "ro", "Readout tone", "MHz"),
        "x1": column(LABELS, "prep", "Prepared state", ""),
    }
    measured = {
        "y0": column(abs(Z), "magn", "Magnitude", "V"),
        "y1": column(np.angle(Z, deg=True), "phase", "Phase", "deg"),
    }
    dataset = xr.Dataset(measured, settings)
    dataset.to_netcdf("a.nc", engine=engine)
    for source in (dataset, "a.nc"):
        assert_spectra(source)
        assert_spectra(source, iq=("y0", "y1"), frequencies="Readout tone")
        assert_spectra(source, Z[1:], where={"prep": 1})


def test_qcodes_grids_whole_and_incomplete():
    coordinates = {
        "a": ("a", [0.0, 1.0], {"label": "Prepared state"}),
        "b": ("b", F / 1e9, {"label": "Tone", "unit": "GHz"}),
    }
    halves = {"vna_magnitude": (20 * np.log10(abs(Z)), "dB"), "vna_phase": (np.angle(Z), "rad")}
    grid = {name: (("a", "b"), v, {"unit": unit}) for name, (v, unit) in halves.items()}
    xr.Dataset(grid, coordinates).to_netcdf("grid.nc")
    assert_spectra("grid.nc")
    assert_spectra("grid.nc", Z[1:], where={"Prepared state": 1})
    coordinates["multi_index"] = ("multi_index", np.arange(70), {"compress": "a b"})
    listed = {name: ("multi_index", v.ravel()[:70], own) for name, (_, v, own) in grid.items()}
    xr.Dataset(listed, coordinates).to_netcdf("list.nc")
    assert assert_spectra("list.nc", Z[:, :30], drop_missing=True).dropped == 10


def test_variables_that_stop_early_on_an_unlimited_dimension():
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("shot", None), file.createDimension("time", 4)
        file.createVariable("state", "i4", ("shot",))[:] = [0, 1, 0, 1]
        file.createVariable("I", "i2", ("shot", "time"))[:3] = np.full((3, 4), 5)
        file.createVariable("Q", "i2", ("shot", "time"))[:2] = np.full((2, 4), 6)
    with pytest.raises(ValueError, match="record 2 is missing"):
        qs.read_records("a.nc").integrate()
    records = qs.read_records("a.nc", drop_missing=True)
    np.testing.assert_array_equal(records.integrate(), [5 + 6j] * 2)
    assert (records.dropped, records.prepared.tolist()) == (2, [0, 1])


def test_the_fill_value_of_plain_hdf5_is_missing_in_floats_alone():
    with h5py.File("a.h5", "w") as file:
        for kind in ("f4", "i2"):
            file.create_dataset(kind, (5,), kind, fillvalue=-1)[:3] = 7
    assert qs.read_shots("a.h5", iq="f4", drop_missing=True).iq.tolist() == [7, 7, 7]
    assert qs.read_shots("a.h5", iq="i2").iq.tolist() == [7, 7, 7, -1, -1]


@pytest.mark.parametrize(
    "times",
    [
        np.arange(0, 8, 2).astype("timedelta64[ns]"),
        ("time", np.arange(0, 8, 2), {"units": "nanoseconds since 2020-01-01"}),
    ],
)
def test_times_as_xarray_keeps_them(times):
    records = xr.DataArray(np.ones((3, 4)), {"time": times}, ("shot", "time"))
    assert qs.read_records(records).dt == pytest.approx(2e-9, rel=1e-12)
