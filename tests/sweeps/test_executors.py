import functools
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import xarray as xr

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.cli import main
from quditsme_fast.sweeps import _ensembles, _executors
from quditsme_fast.units import MHz, ns
from support.paper import paper_device, paper_readout

DEVICE, READOUT = paper_device(), paper_readout(duration=200 * ns)
OVER = {"detuning": np.linspace(0, MHz, 6), "duration": [50 * ns, 80 * ns, 200 * ns]}


def sweep(function, over=OVER, **options):
    return qs.sweep(function, DEVICE, READOUT, over, seed=5, **options)


def trajectories(device, readout, seed):
    return qs.solve_sme(device, readout, [1, 1, 1], trajectories=20, seed=seed, keep="records")


@pytest.fixture(scope="module")
def serial():
    return sweep(trajectories, threads=1)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    # Without an address of its own, the scheduler's HTTP server would listen on every interface.
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback |= {
        "scheduler_kwargs": {"dashboard": False},
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_local_processes_give_the_serial_result(serial):
    xr.testing.assert_identical(sweep(trajectories, threads=2), serial)


def test_a_solver_that_moves_to_the_pool_midway_gives_the_serial_result(monkeypatch):
    monkeypatch.setattr(_executors, "_SECONDS_WORTH_A_POOL", 0)
    run = functools.partial(sweep, qs.solve_me, state=1)
    xr.testing.assert_identical(run(threads=2), run(threads=1))


@pytest.mark.parametrize(
    "make",
    [
        ThreadPoolExecutor,
        functools.partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "processes"],
)
def test_standard_executors_give_the_serial_result(serial, make):
    with make(2) as executor:
        xr.testing.assert_identical(sweep(trajectories, executor=executor), serial)
        assert executor.submit(abs, -1).result() == 1


def test_a_dask_cluster_gives_the_serial_result(serial, client):
    xr.testing.assert_identical(sweep(trajectories, executor=client), serial)


def test_the_command_line_reaches_a_dask_cluster(client, tmp_path):
    options = [
        "--sweep",
        "eta=0.1",
        "--sweep",
        "trajectories=8",
        "--scheduler",
        client.scheduler.address,
    ]
    with pytest.importorskip("distributed").get_task_stream(client) as stream:
        assert main(["run", *options, "--out", str(tmp_path)]) == 0
    assert stream.data
    assert qs.load(tmp_path / "sweep").iq.shape == (1, 1, 8)


def test_a_large_ensemble_is_split_across_workers_with_the_same_bits(client):
    readout = paper_readout(duration=3000 * ns, detection="homodyne")
    run = functools.partial(qs.sweep, qs.solve_sme, DEVICE, readout, {}, state=[1, 1, 1], seed=2)
    with pytest.importorskip("distributed").get_task_stream(client) as stream:
        spread = run(trajectories=45_000, executor=client)
    assert len(stream.data) > 3
    xr.testing.assert_identical(spread, run(trajectories=45_000))


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_result(serial, client, tmp_path):
    def dying(device, readout, seed):
        if readout.detuning > 0.5 * MHz and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            psutil.Process().kill()
        return trajectories(device, readout, seed)

    xr.testing.assert_equal(sweep(dying, executor=client), serial)
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize(
    ("solver", "count", "name"),
    [(qs.solve_sme, "trajectories", "final_states"), (qs.sample_shots, "shots", "final_level")],
)
def test_pieces_join_into_the_direct_result(monkeypatch, solver, count, name):
    monkeypatch.setattr(_ensembles, "_WORK_IN_A_PIECE", 10_000)
    arguments = {"state": [1, 1, 1], count: 101, "keep": "records"}
    with ThreadPoolExecutor(3) as executor:
        point = sweep(solver, {"eta": [0.1, 0.04]}, executor=executor, **arguments).isel(eta=1)
    direct = solver(DEVICE, READOUT, seed=int(point.point_seed), **arguments).to_xarray()
    xr.testing.assert_allclose(point.drop_vars(["eta", "point_seed"]), direct, rtol=1e-12)
    np.testing.assert_array_equal(point[name], direct[name])


def test_workers_share_the_cores_without_oversubscribing_them(tmp_path):
    def meet(device, readout):
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return {"process": os.getpid(), "threads": _core.default_threads()}

    swept = sweep(meet, {"phase": [0, 1]}, threads=4)
    assert len(set(swept.process.values) - {os.getpid()}) == 2
    assert swept.threads.values.tolist() == [2, 2]


def test_small_points_go_in_batches_on_one_thread_each():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *call):
            self.tasks += 1
            return super().submit(*call)

    before = _core.default_threads()
    with Counting(2) as executor:
        over = {"phase": range(3000)}
        swept = sweep(lambda device, readout: _core.default_threads(), over, executor=executor)
    assert executor.tasks < 300
    assert (swept.value == 1).all()
    assert _core.default_threads() == before


def test_a_point_that_kills_its_process_fails_alone():
    def crash(device, readout):
        return os._exit(1) if readout.phase == 2 else readout.phase

    with pytest.warns(qs.AccuracyWarning, match="1 of 5 points failed.*phase=2.*worker died"):
        swept = sweep(crash, {"phase": range(5)}, threads=2)
    np.testing.assert_array_equal(swept.value, [0, 1, np.nan, 3, 4])


def test_a_function_that_cannot_travel_runs_in_this_process():
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="cannot be sent.*in this process"):
        swept = sweep(lambda device, readout: lock.locked(), {"phase": [0, 1]}, threads=2)
    assert swept.value.values.tolist() == [False, False]
