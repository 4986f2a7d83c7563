"""Searches on a real scheduler and worker processes, on loopback."""

import json
import random
import socket
import subprocess
import time

import pytest
from distributed import Client, LocalCluster

import kripke2ffa as k
from generated import RandomModel
from kripke2ffa.cluster import connection
from support import COMMAND, MODELS

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "memory_limit": 0,
        "silence_logs": 50,
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def resize(client, workers):
    client.cluster.scale(workers)
    wait_until(lambda: len(client.nthreads()) == workers)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def summary(result):
    counts = {
        key: result.counts.get(key) for key in ("states", "transitions", "initial", "deadlocks")
    }
    return result.verdict, len(result.steps) if result.run else counts, result.warnings


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_the_results_of_one_machine(client, workers, gcl):
    resize(client, workers)
    for name, constants in (
        ("buffers", {"N": 8}),
        ("philosophers", {"N": 10}),
        ("peterson", {"HASTY": True}),
        ("seen", {}),
        ("scheduler", {}),
    ):
        model = k.load(MODELS / f"{name}.gcl", constants)
        here, there = k.check(model), k.check(model, client=client)
        assert [summary(o.result) for o in there] == [summary(o.result) for o in here]
        assert there[0].result.counts["workers"] == workers
    wide = gcl("""component C {
          var a : array[0..5] of 0..4000000000000 = 0; var b : 0..2 = any;
          for i in 0..5 { [tau] a[i] < 3 -> a[i] := a[i] == 1 ? 3999999999999 : a[i] + 1; }
        }""")
    assert summary(k.count(wide, client=client)) == summary(k.count(wide))
    with pytest.raises(k.ModelError, match="division by zero") as caught:
        k.verify(wide, always="1 / (3999999999999 - a[4]) >= 0", client=client)
    assert len(caught.value.run.steps) == 2


def test_generated_models(client, gcl):
    resize(client, 3)

    def outcome(model, **options):
        try:
            return summary(k.verify(model, deadlock=True, **options))
        except k.ModelError as error:
            return "error", len(error.run.steps)

    verdicts = set()
    for seed in range(30):
        model = gcl(RandomModel(random.Random(seed)).text())
        here = outcome(model, limits=k.Limits(max_states=2000))
        if here[0] != "unknown":
            assert outcome(model, client=client) == here, seed
            verdicts.add(here[0])
    assert verdicts == {"holds", "fails", "error"}


def test_the_command_line_sweeps_and_what_stays_local(client, run, tmp_path):
    resize(client, 2)
    there = ("--scheduler", client.scheduler.address, "--json")
    chain = f"{MODELS}/buffers.gcl:Chain"
    assert run("explore", chain, *there).data["states"] == 27
    assert [
        p["checks"][0]["states"]
        for p in run("explore", chain, "--sweep", "N=2..4", *there).data["sweep"]
    ] == [9, 27, 81]
    assert (
        "only safety formulas in LTL can be distributed"
        in run("verify", chain, "--ltl", "G F @get", *there).data["warnings"][0]
    )
    assert (
        "cannot be distributed"
        in run("explore", chain, "-o", tmp_path / "x.aut", *there).data["message"]
    )
    assert run("explore", chain, "--max-states", "26", *there).code == 3


def test_four_workers_finish_what_one_process_cannot(client):
    resize(client, 4)
    model, limits = k.load(MODELS / "philosophers.gcl", N=15), k.Limits(max_memory=120 << 20)
    command = [
        *COMMAND,
        "explore",
        MODELS / "philosophers.gcl",
        "-D",
        "N=15",
        "--max-memory",
        "120M",
        "--json",
    ]
    assert (
        "--max-memory" in json.loads(subprocess.run(command, capture_output=True).stdout)["message"]
    )
    assert k.count(model, limits=limits, client=client).counts["states"] == 3**15 - 1


def in_mid_search(act):
    done = []

    def progress(activity, counts):
        if "workers" in activity and counts.get("states", 0) > 300_000 and not done:
            done.append(True)
            act()

    return k.Limits(progress=progress)


def test_ctrl_c_frees_the_workers(client):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        k.count(
            k.load(MODELS / "philosophers.gcl", N=18),
            limits=in_mid_search(interrupt),
            client=client,
        )
    wait_until(
        lambda: (
            not any(
                client.run(
                    lambda dask_worker: len(getattr(dask_worker, "kripke2ffa_jobs", ()))
                ).values()
            )
        )
    )


def test_a_worker_is_killed_in_mid_search(client):
    resize(client, 3)
    victim = next(iter(client.cluster.workers.values())).process.process
    with pytest.warns(k.ModelWarning, match="lost the worker"):
        result = k.count(
            k.load(MODELS / "philosophers.gcl", N=15),
            limits=in_mid_search(victim._process.kill),
            client=client,
        )
    assert result.counts["states"] == 3**15 - 1


def test_safety_formulas_are_distributed(client):
    resize(client, 2)
    chain = k.load(MODELS / "buffers.gcl:Chain", N=7)
    for formula in ("G (@put -> X !@get)", "G (@put -> X !@put)", "G !@put(0) || G !@get(1)"):
        there = k.verify(chain, ltl=formula, client=client)
        assert summary(there) == summary(k.verify(chain, ltl=formula))
        assert there.counts["workers"] == 2


def test_a_version_mismatch(client, monkeypatch):
    monkeypatch.setattr(connection, "__version__", "0.0.0")
    with pytest.raises(k.InputError, match=r"version mismatch.*has kripke2ffa 0\.1"):
        k.count(k.load(MODELS / "scheduler.gcl"), client=client)


def test_other_code_of_the_same_version(client, monkeypatch):
    monkeypatch.setattr(connection, "_SOURCE", "an older checkout")
    with pytest.raises(k.InputError, match=r"version mismatch.*runs other kripke2ffa code"):
        k.count(k.load(MODELS / "scheduler.gcl"), client=client)


def test_no_workers_and_no_scheduler(client, run, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 1)
    resize(client, 0)
    arguments = ("explore", MODELS / "scheduler.gcl", "--scheduler")
    assert "has no workers" in run(*arguments, client.scheduler.address).err
    with socket.socket() as ours:  # bound, and never listening
        ours.bind(("127.0.0.1", 0))
        result = run(*arguments, f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert result.code == 2 and "cannot reach" in result.err
