"""The same seed gives the same result on one worker, on many, and on a cluster that loses one."""

import os
import signal
import socket
import threading
import time

import pytest
from distributed import Client, LocalCluster
from gnuradio import plhcode
from gnuradio.plhcode import jobs

import chance


def work(**where):
    return (
        plhcode.construct("4", 8, 10, runs=30, seed=chance.seed(2), **where),
        plhcode.error_rate(
            plhcode.load_code("paper-2nc4", 20), 5, seed=chance.seed(2), precision=0.03, **where
        ),
        plhcode.construct("2RI2", 7, 10, "search", seed=chance.seed(2), **where),
        plhcode.design_code(6, "qpsk", 1e-6, 4, seed=chance.seed(2), effort=0.1, **where),
    )


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers():
    expected = work(workers=1)
    assert work(workers=3) == expected

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def lose_a_worker(label, done, total):
            if done == 1 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert work(scheduler=cluster.scheduler_address, progress=lose_a_worker) == expected
        assert not victims


@pytest.mark.parametrize(
    "line",
    [
        "multibeam --superframes 50 --beams 1 --esn0-db 10",
        "reproduce table2 --runs 1000000",
        "reproduce table2 --method search --runs 1000000",
    ],
)
def test_the_first_ctrl_c_ends_long_jobs(cli, monkeypatch, line):
    submit, pressed = jobs.Threads.submit, []

    def press():
        pressed.append(time.monotonic())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    def submit_and_press_soon(*arguments):
        monkeypatch.setattr(jobs.Threads, "submit", submit)
        threading.Timer(0.3, press).start()
        return submit(*arguments)

    monkeypatch.setattr(jobs.Threads, "submit", submit_and_press_soon)
    threads = set(threading.enumerate())
    assert cli(line, "--workers", 1, status=1).err.endswith("error: interrupted\n")
    assert time.monotonic() - pressed[0] < 3
    assert not [each for each in set(threading.enumerate()) - threads if "Pool" in each.name]


def test_an_abandoned_job_ends_between_the_steps_of_its_own_pool():
    begun, steps = threading.Event(), []

    def step():
        begun.set()
        steps.append(time.sleep(0.01))

    with pytest.raises(KeyboardInterrupt), jobs.open_pool(1) as pool:
        pool.executor.submit(jobs.Pool().map, step, [()] * 500)
        begun.wait()
        raise KeyboardInterrupt
    assert 0 < len(steps) < 500


def test_a_silent_scheduler_gets_one_line(cli, monkeypatch):
    monkeypatch.setattr("gnuradio.plhcode.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = cli("simulate dvbs2 --esn0-db 0 --scheduler", address, status=1)
    assert result.err == f"error: no Dask scheduler answers at {address}\n"


def test_a_wrong_worker_count_is_named():
    with pytest.raises(ValueError, match="workers"):
        plhcode.construct("2", 4, 4, workers=0)


def test_a_cluster_with_no_workers_or_that_dies_gets_one_line(cli, monkeypatch):
    monkeypatch.setattr("gnuradio.plhcode.cluster.IDLE_SECONDS", 0.5)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        line = f"simulate dvbs2 --esn0-db 0 --scheduler {cluster.scheduler_address}"
        (error,) = cli(line, status=1).err.splitlines()
        assert "has no workers" in error
        monkeypatch.setattr("gnuradio.plhcode.cluster.IDLE_SECONDS", 20)
        threading.Timer(0.7, cluster.close).start()
        assert cli(line, status=1).err.splitlines()[-1].endswith("has gone")
