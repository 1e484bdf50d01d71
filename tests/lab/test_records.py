"""Reading records and spectra, and demodulation."""

import h5py
import numpy as np
import pytest
import xarray as xr

import quditsme_fast as qs
from quditsme_fast.lab import _records
from quditsme_fast.units import MHz, ns

PAIRS = np.random.default_rng(0).integers(-2000, 2000, (2, 5, 40, 2)).astype(np.int16)
RECORDS = (PAIRS @ [1, 1j]).reshape(10, 40)


def assert_records(records, dt):
    np.testing.assert_array_equal(np.asarray(records), RECORDS)
    assert records.prepared.tolist() == [0] * 5 + [1] * 5
    assert records.dt == pytest.approx(dt)


def test_records_are_read_in_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(_records, "_SAMPLES_IN_A_CHUNK", 120)
    np.save(tmp_path / "a.npy", PAIRS)
    with pytest.raises(ValueError, match="layout"):
        qs.read_records(tmp_path / "a.npy")
    records = qs.read_records(tmp_path / "a.npy", axes="level, shot, sample, iq", dt=2 * ns)
    assert [len(chunk) for chunk in records.chunks()] == [3, 3, 3, 1]
    assert_records(records, 2 * ns)
    np.testing.assert_array_equal(records[4:7], RECORDS[4:7])
    np.testing.assert_allclose(records.integrate(), RECORDS.mean(axis=1))
    weights = RECORDS[:2]
    expected = np.vdot(weights[1], RECORDS[7]) / np.abs(weights[1]).sum()
    assert records.integrate(weights)[7, 1] == pytest.approx(expected)


def test_a_file_larger_than_memory_opens(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("raw", (10**6, 10**6), "i2", chunks=(1, 10**6), fillvalue=7)
    records = qs.read_records(tmp_path / "a.h5", axes="shot, sample")
    assert (next(records.chunks()) == 7).all()
    with pytest.raises(ValueError, match="chunks"):
        np.asarray(records)


def test_a_large_npz_is_mapped_in_place(tmp_path):
    array = np.arange(2**21 + 2048.0).reshape(-1, 1024)
    np.savez(tmp_path / "a.npz", note=[1], raw=np.asfortranarray(array))
    np.testing.assert_array_equal(
        qs.read_records(tmp_path / "a.npz", axes="shot sample")[-2:], array[-2:]
    )


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_the_times_give_dt(tmp_path, engine):
    times = ("time", 4.0 * np.arange(40), {"units": "ns"})
    array = xr.DataArray(PAIRS, {"time": times}, ("state", "shot", "time", "iq"), "v")
    array.transpose("time", ...).to_netcdf(tmp_path / "a.nc", engine=engine)
    assert_records(qs.read_records(tmp_path / "a.nc"), 4 * ns)


def test_tables_of_records(tmp_path):
    rows = [
        f"{j},{n},{t / 2},{i},{q}" for j, n, t in np.ndindex(2, 5, 40) for i, q in [PAIRS[j, n, t]]
    ]
    path = tmp_path / "a.csv"
    path.write_text("\n".join(["state,shot,time (µs),I,Q", *rows[::-1]]), encoding="utf-8")
    assert_records(qs.read_records(path), 500 * ns)
    path.write_text("\n".join(["state,shot,time,I,Q", *rows[1:]]))
    with pytest.raises(ValueError, match="missing or repeated"):
        qs.read_records(path)
    np.savetxt(path, RECORDS.real, delimiter=",")
    np.testing.assert_array_equal(qs.read_records(path, axes="shot, sample")[:], RECORDS.real)


def test_records_in_turn_need_no_column_for_the_shot():
    columns = {"t_ns": np.tile(np.arange(40), 10), "state": np.repeat([0, 1], 200)}
    assert_records(qs.read_records({"iq": RECORDS.ravel(), **columns}), ns)


@pytest.mark.parametrize(
    ("order", "axes"),
    [((3, 0, 1, 2), "(iq level=2 shot), sample"), ((1, 0, 2, 3), "(shot level=2), (sample iq)")],
)
def test_folded_records_are_read_in_chunks(tmp_path, monkeypatch, order, axes):
    monkeypatch.setattr(_records, "_SAMPLES_IN_A_CHUNK", 120)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["raw"] = PAIRS.transpose(order).reshape(20 if order[0] == 3 else 10, -1)
    assert_records(qs.read_records(tmp_path / "a.h5", axes=axes, dt=ns), ns)


def test_records_are_picked_and_dropped_whole(monkeypatch):
    monkeypatch.setattr(_records, "_SAMPLES_IN_A_CHUNK", 80)
    source = {"iq": RECORDS.copy(), "qubit": np.arange(10) % 2, "state": np.arange(10) // 5}
    source["iq"][3, 7] = np.nan
    options = {"axes": "shot, sample", "where": {"qubit": 1}, "dt": ns}
    with pytest.raises(ValueError, match="drop_missing=True"):
        qs.read_records(source, **options).integrate()
    records = qs.read_records(source, **options, drop_missing=True)
    np.testing.assert_array_equal(records[:], RECORDS[[1, 5, 7, 9]])
    assert records.prepared.tolist() == [0, 1, 1, 1]
    assert qs.demodulate(records, 50 * MHz).dropped == 1


def test_spectra_lose_incomplete_frequencies_and_levels_never_reached():
    response = np.vstack([RECORDS[:2], np.full(40, np.nan)])
    response[1, 30:] = np.nan
    spectra = qs.read_spectra(response, frequencies=7e9 + np.arange(40), drop_missing=True)
    np.testing.assert_array_equal(spectra.response, RECORDS[:2, :30])
    assert "60 points dropped" in repr(spectra)
    with pytest.raises(ValueError, match="Nothing in it is complete"):
        qs.read_spectra(response[::-1], frequencies=7e9 + np.arange(40), drop_missing=True)


def test_spectra_in_arrays_and_tables(tmp_path):
    hertz, response = 7e9 + 1e6 * np.arange(40), RECORDS[:2]
    long, wide = tmp_path / "long.csv", tmp_path / "wide.tsv"
    rows = [
        f"{f / 1e6},{j},{z.real},{z.imag}"
        for j in (1, 0)
        for f, z in zip(hertz, response[j], strict=True)
    ]
    long.write_text("\n".join(["Frequency,level,Re(S21),Im(S21)", "MHZ,,,", *rows]))
    columns = np.c_[hertz / 1e9, response.real.T, response.imag.T]
    np.savetxt(wide, columns, delimiter="\t", header="f_GHz\tI0\tI1\tQ0\tQ1")
    for spectra in (
        qs.read_spectra({"freqs": hertz, "s21": response.T}),
        qs.read_spectra({"x": hertz, "y": response}, frequencies="x"),
        qs.read_spectra(long),
        qs.read_spectra(wide, levels=[("I0", "Q0"), ("I1", "Q1")]),
    ):
        np.testing.assert_allclose(spectra.frequencies, hertz, rtol=1e-14)
        np.testing.assert_array_equal(spectra.response, response)
    assert len(spectra.plot().axes[0].lines) == 2
    with pytest.raises(ValueError, match="Which holds the 40 frequencies"):
        qs.read_spectra(response)


@pytest.mark.parametrize("frequency", [50 * MHz, -50 * MHz, 77.7 * MHz, -1130 * MHz])
@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_demodulation_returns_the_envelope(frequency, part):
    times = np.arange(40 * 50) * ns
    raw = part(np.repeat(RECORDS, 50, axis=1) * np.exp(2j * np.pi * frequency * times))
    envelope = qs.demodulate(raw.reshape(2, 5, -1), frequency, dt=ns, decimation=50)
    np.testing.assert_allclose(envelope.reshape(10, 40), RECORDS, atol=1e-7)
    lazy = qs.demodulate(qs.read_records(raw, axes="shot sample", dt=ns), frequency, decimation=50)
    np.testing.assert_allclose(lazy[3], RECORDS[3], atol=1e-7)
    assert lazy.dt == pytest.approx(50 * ns)


def test_demodulated_noise_stays_white():
    noise = np.random.default_rng(1).normal(size=400_000)
    z = qs.demodulate(noise, 50 * MHz, dt=ns, decimation=10)
    assert [z.real.var(), z.imag.var()] == pytest.approx([0.2, 0.2], rel=4 * np.sqrt(2 / len(z)))
    assert abs(np.vdot(z[1:], z[:-1]) / np.vdot(z, z)) < 4 / np.sqrt(len(z))


def test_a_run_that_leaves_the_image_is_named():
    with pytest.raises(ValueError, match=r"cannot tell I from Q.*decimation=10"):
        qs.demodulate(np.ones(100), 50 * MHz, dt=ns)
    with pytest.warns(qs.AccuracyWarning, match="unequal noise"):
        qs.demodulate(np.ones(100), 50 * MHz, dt=ns, decimation=14)
    with pytest.raises(ValueError, match="Sample 3 of record 0"):
        qs.demodulate([0, 1, 2, np.nan], 250 * MHz, dt=ns, decimation=2)
