"""The same bytes however a job is carried out, or broken off."""

import errno
import os
import subprocess
import sys
import time

import distributed
import psutil
import pytest
from studies import command, contents, network

import epiloom
from epiloom.study.cluster import local_cluster

TABLES = {
    "parameters": {"beta": 0.5, "gamma": 0.25, "trigger": 10},
    "measures": {"cut": {"when": "I >= trigger", "keep": 0.4}},
    "sweep": {"vary": {"beta": [0.3, 0.6], "trigger": [10, 20, 40]}, "outcomes": "cases"},
    "optimize": {
        "vary": {"trigger": [5, 80]},
        "minimize": "-trigger",
        "subject_to": "peak_I < 70",
        "budget": 15,
    },
    "run": {"until": 20, "seed": 1, "runs": 150},
}


class Broken(Exception):
    pass


def break_off(done, total):
    if done > total // 4:
        raise Broken


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    epiloom.sweep(network(**TABLES), threads=1, out=folder)
    return contents(folder)


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def test_two_threads(expected, tmp_path):
    epiloom.sweep(network(**TABLES), threads=2, out=tmp_path / "out")
    assert contents(tmp_path / "out") == expected
    assert not (tmp_path / "out.checkpoint").exists()


def test_a_cluster_by_its_address(expected, client, tmp_path):
    epiloom.sweep(network(**TABLES), cluster=client.scheduler.address, out=tmp_path / "out")
    assert contents(tmp_path / "out") == expected


def test_runs_searches_and_errors_on_a_cluster(client):
    study = network(**TABLES)
    here, there = study.run(), study.run(cluster=client)
    assert here.series.equals(there.series) and here.runs.equals(there.runs)
    assert epiloom.optimize(study, runs=20).tried.equals(
        epiloom.optimize(study, runs=20, cluster=client).tried
    )
    with pytest.raises(epiloom.StudyError, match="-1 is negative"):
        epiloom.sweep(network(sweep={"vary": {"beta": [1, -1]}}), cluster=client)


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
    sockets = [
        socket for process in processes for socket in process.net_connections() if socket.status == "LISTEN"
    ]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}


def test_a_worker_killed_in_mid_run(expected, client, tmp_path):
    victim, killed = psutil.Process(next(iter(client.run(os.getpid).values()))), []

    def kill(done, total):
        if not killed:
            victim.kill()
            killed.append(done < total // 2)

    epiloom.sweep(network(**TABLES), cluster=client, out=tmp_path / "out", progress=kill)
    assert killed == [True]
    assert contents(tmp_path / "out") == expected


def test_a_killed_command_carries_on(tmp_path):
    (tmp_path / "study.toml").write_text(network(**TABLES).to_toml(), encoding="utf-8")
    words = ["sweep", "study.toml", "--runs", "4000", "--threads", "1", "--out"]
    with subprocess.Popen([sys.executable, "-m", "epiloom", *words, "out"], cwd=tmp_path) as job:
        while (
            job.poll() is None and sum(f.stat().st_size for f in tmp_path.glob("out.checkpoint/*")) < 50_000
        ):
            time.sleep(0.005)
        job.kill()
    assert not (tmp_path / "out").exists()
    assert "Carrying on" in command(*words, "out", "--cluster", "local", cwd=tmp_path).stderr
    epiloom.sweep(epiloom.load(tmp_path / "study.toml"), runs=4000, out=tmp_path / "unbroken")
    assert contents(tmp_path / "out") == contents(tmp_path / "unbroken")


def test_finished_batches_are_not_run_again_and_a_torn_one_is(expected, tmp_path):
    with pytest.raises(Broken):
        epiloom.sweep(network(**TABLES), out=tmp_path / "out", progress=break_off)
    (journal,) = tmp_path.glob("out.checkpoint/*")
    journal.write_bytes(journal.read_bytes()[:-9])
    seen = []
    epiloom.sweep(network(**TABLES), out=tmp_path / "out", progress=lambda done, _: seen.append(done))
    assert seen[0] > 1  # a fresh job's first batch is one run
    assert contents(tmp_path / "out") == expected


def test_a_full_disk_loses_nothing(expected, tmp_path):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, before[1]))
    try:
        with pytest.raises(epiloom.StudyError, match=f"{os.strerror(errno.EFBIG)}.*carries on"):
            epiloom.sweep(network(**TABLES), out=tmp_path / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    epiloom.sweep(network(**TABLES), out=tmp_path / "out")
    assert contents(tmp_path / "out") == expected


def test_a_changed_study_is_noticed_and_not_mixed_in(expected, tmp_path, caplog):
    with pytest.raises(Broken):
        epiloom.sweep(network(**TABLES), parameters={"gamma": 1}, out=tmp_path / "out", progress=break_off)
    epiloom.sweep(network(**TABLES), out=tmp_path / "out")
    assert "has changed" in caplog.text
    assert contents(tmp_path / "out") == expected
    assert len(list(tmp_path.glob("out.checkpoint/*"))) == 1  # the other version's work is kept


def test_a_search_without_a_seed_resumes_with_the_one_it_drew(tmp_path, caplog):
    study = network(**{**TABLES, "run": {"until": 20, "runs": 20}})
    with pytest.raises(Broken):
        epiloom.optimize(study, out=tmp_path / "out", progress=break_off)
    resumed = epiloom.optimize(study, out=tmp_path / "out")
    assert "Carrying on" in caplog.text
    epiloom.optimize(study, seed=resumed.manifest["seed"], out=tmp_path / "unbroken")
    assert contents(tmp_path / "out") == contents(tmp_path / "unbroken")
