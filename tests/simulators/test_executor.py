"""`executor=` on threads, processes and a real Dask cluster."""

import multiprocessing
import os
import random
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import simsift
from tests.servers import until

JOB = {
    "designs": [{"x": x} for x in range(3)],
    "objective": {"minimize": "y"},
    "solver": "equal",
    "budget": {"replications": 40},
    "simulator": {"parallelism": 2},
    "seed": 1,
}


def as_in_a_notebook():
    """A function that no other process can import."""
    return lambda design, seed: design["x"] + random.Random(seed).random()


@pytest.fixture(scope="module")
def answer():
    return simsift.optimize(JOB, as_in_a_notebook())


def processes(count=2):
    method = "fork" if sys.platform == "linux" else "spawn"
    return ProcessPoolExecutor(count, multiprocessing.get_context(method))


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    folder = tmp_path_factory.mktemp("dask")
    with (
        LocalCluster(n_workers=2, local_directory=folder, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("kind", [lambda: ThreadPoolExecutor(2), processes])
def test_an_executor_gives_the_same_answer_and_stays_open(kind, answer):
    with kind() as executor:
        assert simsift.optimize(JOB, as_in_a_notebook(), executor=executor) == answer
        assert executor.submit(abs, -1).result() == 1


def test_every_worker_is_used_and_threads_need_nothing_pickled():
    together, met = threading.Barrier(3), threading.Event()

    def model(design, seed):
        if not met.is_set():
            together.wait(60)
            met.set()
        return design["x"] + seed % 7

    with ThreadPoolExecutor(3) as executor:
        assert simsift.optimize(JOB | {"simulator": {}}, model, executor=executor).failures is None


def test_a_stored_job_and_a_servers_take_an_executor(tmp_path, server, answer):
    model, mine = as_in_a_notebook(), threading.current_thread()

    def elsewhere(design, seed):
        assert threading.current_thread() is not mine
        return model(design, seed)

    with ThreadPoolExecutor(1) as executor, simsift.Client(server.url) as client:
        stored = simsift.optimize(JOB, elsewhere, executor=executor, storage=tmp_path / "a.db")
        assert stored == client.submit(JOB).simulate(elsewhere, executor=executor) == answer


def test_a_vectorised_model_and_a_program_run_there_too():
    with processes() as executor:
        model = lambda design, seeds: design["x"] + seeds % 2  # noqa: E731
        vectorised = simsift.optimize(JOB, model, vectorized=True, executor=executor)
        program = simsift.optimize(
            JOB | {"budget": {"replications": 12}}, simsift.Command("echo {x}"), executor=executor
        )
    assert vectorised.design == program.design == {"x": 0}


def test_workers_do_not_share_a_generator(tmp_path):
    rng = np.random.default_rng(1)

    def model(design, seed):
        (tmp_path / str(draw := rng.random())).touch(exist_ok=False)
        time.sleep(0.002)
        return design["x"] + draw

    with processes() as executor:
        assert simsift.optimize(JOB, model, executor=executor).failures is None


def test_a_timeout_kills_the_run_and_spares_the_worker(tmp_path):
    def model(design, seed):
        if not (tmp_path / "hung").exists():
            (tmp_path / "hung").touch()
            time.sleep(100)
        return design["x"] + seed % 7

    with processes(1) as executor:
        job = JOB | {"budget": {"replications": 4}}
        failures = simsift.optimize(job, model, executor=executor, timeout=1).failures
    assert failures.runs == 0 and "No result within 1 seconds" in failures.reasons[0].error


def test_what_keeps_an_executor_from_working_is_named():
    lock = threading.Lock()
    with processes() as executor:
        for model, message in [
            (lambda design, seed: lock.locked(), "cannot be sent.*lock"),
            (lambda design, seed: {"Y": 1}, 'no output "y"'),
            (lambda design: 1, r"takes \(design\)"),
            (lambda design, seed: os._exit(1), "BrokenProcessPool.*crashes"),
        ]:
            with pytest.raises(simsift.SimulatorError, match=message):
                simsift.optimize(JOB, model, executor=executor)
    with pytest.raises(simsift.SimulatorError, match="must be a concurrent"):
        simsift.optimize(JOB, as_in_a_notebook(), executor=ThreadPoolExecutor)
    with ThreadPoolExecutor(1) as closed:
        pass
    with pytest.raises(simsift.SimulatorError, match="after shutdown"):
        simsift.optimize(JOB, as_in_a_notebook(), executor=closed)


def test_ctrl_c_keeps_the_answer_and_does_not_wait_for_runs():
    made, over = [], threading.Event()

    def model(design, seed):
        if len(made) == 20:
            os.kill(os.getpid(), signal.SIGINT)
            over.wait(100)
        made.append(seed)
        return design["x"] + seed % 2

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(simsift.Interrupted) as caught:
            simsift.optimize(JOB, model, executor=executor)
        assert len(made) == 20
        over.set()
    signal.signal(signal.SIGINT, previous)
    assert (caught.value.result.design, caught.value.result.failures) == ({"x": 0}, None)


def test_dask_tries_a_failed_run_anew(dask, tmp_path, answer):
    sound = as_in_a_notebook()

    def model(design, seed):
        if design["x"] == 2 and not (tmp_path / str(seed)).exists():
            (tmp_path / str(seed)).touch()
            raise OSError("The licence server is busy.")
        return sound(design, seed)

    result = simsift.optimize(JOB, model, executor=dask.get_executor())
    assert (result.estimate, result.failures.runs) == (answer.estimate, 0)


def test_a_dask_client_that_closes_midway_is_an_error_and_not_a_hang(dask, tmp_path):
    started, over = tmp_path / "started", tmp_path / "over"

    def model(design, seed):
        started.touch()
        while not over.exists():
            time.sleep(0.01)

    second = Client(dask.scheduler.address, set_as_default=False)
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(simsift.optimize, JOB, model, executor=second)
        until(started.exists)
        second.close()
        error = solving.exception()
        over.touch()
    assert isinstance(error, simsift.SimulatorError) and "executor" in str(error)


def test_a_dask_worker_that_is_killed_midway_costs_no_run(dask, tmp_path, answer):
    sound, killed = as_in_a_notebook(), tmp_path / "killed"

    def model(design, seed):
        (tmp_path / f"{design['x']} {seed} {os.getpid()}.run").touch()
        if len(list(tmp_path.glob("*.run"))) >= 15 and not killed.exists():
            killed.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return sound(design, seed)

    workers = set(dask.run(os.getpid).values())
    assert simsift.optimize(JOB, model, executor=dask) == answer
    assert int(killed.read_text()) in workers
