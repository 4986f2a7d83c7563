"""Against ourselves: threads, size, memory, start-up and a cluster."""

import importlib.util

from measure import MODELS, Rows, Setting, agree, in_turn, once, ours, table

TORUS = """const N = 2; action step(0..3);
component Torus {
  var at : array[0..3] of 0..N-1 = 0;
  for i in 0..3 { [step(i)] true -> at[i] := (at[i] + 1) % N; }
}
component Any { for i in 0..3 { [step(i)] true -> skip; } }
system Blind = hide step(3) in Torus;
check search: Torus deadlock free;
check flanking: Blind equals hide step(3) in Any;
"""


def threads(setting: Setting) -> None:
    chain, queue = (f"{MODELS}/buffers.gcl:{name}" for name in ("Chain", "Queue"))
    cases = {
        "explore philosophers, N=16": ("explore", MODELS / "philosophers.gcl", "-D", "N=16"),
        "Chain refines Queue, N=16": ("refines", chain, queue, "-D", "N=16", "--plain"),
        "Queue refines Chain, N=15": ("refines", queue, chain, "-D", "N=15", "--plain"),
        "explore phils.6": ("explore", setting.data / "beem/phils.6.dve"),
    }

    def rows() -> Rows:
        for name, arguments in cases.items():
            one, two = in_turn(*(ours(*arguments, "--threads", count) for count in (1, 2)), least=3)
            if one.code != 2:
                agree(
                    name, *((run.answer["states"], run.answer["transitions"]) for run in (one, two))
                )
                yield name, one.answer["states"], one, two, f"{one.seconds / two.seconds:.2f}"

    table("Threads", ["search", "states", "one thread", "two threads", "ratio"], rows())


def size(setting: Setting) -> None:
    (path := setting.scratch / "torus.gcl").write_text(TORUS)

    def per_state(check: str, side: int) -> str:
        (run,) = in_turn(ours("check", path, "--only", check, "-D", f"N={side}", "--plain"))
        outcome = run.answer["checks"][0]
        return (
            f"{1e9 * outcome['seconds'] / side**4:.0f} ns"
            if outcome["passed"]
            else outcome["verdict"]
        )

    rows = (
        [side**4, per_state("search", side), per_state("flanking", side)] for side in (32, 56, 100)
    )
    table("Time for each state", ["states", "search", "search, flank and compare"], rows)


def memory(setting: Setting) -> None:
    def rows() -> Rows:
        names = "at.4 brp2.6 fischer.6 leader_election.5 leader_election.6"
        names += " pgm_protocol.8 production_cell.5 train-gate.6 peterson.7"
        for path in (setting.data / f"beem/{name}.dve" for name in names.split()):
            if path.exists():
                (whole,) = in_turn(ours("explore", path))
                states = whole.answer["states"]
                part = once(ours("explore", path, "--max-states", states // 8))
                further = (
                    1e6 * (whole.megabytes - part.megabytes) / (states - part.answer["states"])
                )
                yield path.stem, states, whole, further

    table(
        "Memory for wide states",
        ["model", "states", "whole run", "bytes for each further state"],
        rows(),
    )


def start_up(setting: Setting) -> None:
    def rows() -> Rows:
        small = ours("check", MODELS / "buffers.gcl")
        yield "--help", *in_turn([*small[:3], "--help"])
        yield "check buffers.gcl", *in_turn(small)
        yield (
            "the same, first run",
            once(small, environment={"KRIPKE2FFA_CACHE": str(setting.scratch / "cache")}),
        )
        for path in sorted(setting.data.glob("beem/firewire_tree.*.dve"))[-1:]:
            yield (
                f"{path.stem}, to its first states",
                *in_turn(ours("explore", path, "--max-states", 100)),
            )

    table("Start-up", ["command", "kripke2ffa"], rows())


def cluster(setting: Setting) -> None:
    if importlib.util.find_spec("distributed") is None:
        print("\nSkipped: Dask is not installed.")
        return
    from distributed import LocalCluster

    cases = {
        "philosophers, N=16": (MODELS / "philosophers.gcl", "-D", "N=16"),
        "bakery.6": (setting.data / "beem/bakery.6.dve",),
        "peterson.7": (setting.data / "beem/peterson.7.dve",),
    }

    def rows(address: str) -> Rows:
        once(ours("explore", MODELS / "philosophers.gcl", "-D", "N=11", "--scheduler", address))
        for name, model in ((name, model) for name, model in cases.items() if model[0].exists()):
            here, there = in_turn(
                ours("explore", *model, "--threads", 1),
                ours("explore", *model, "--scheduler", address),
            )
            counts = there.answer
            agree(name, here.answer["states"], counts["states"])
            shares = f"{counts['largest_share'] / counts['states']:.1%}"
            times = (f"{run.seconds:.1f} s" for run in (here, there))
            yield (
                name,
                counts["states"],
                *times,
                f"{here.seconds / there.seconds:.2f}",
                counts["bytes_sent"] / counts["transitions"],
                shares,
            )

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local:
        header = [
            "model",
            "states",
            "one thread",
            "two workers",
            "speed ratio",
            "bytes sent for each transition",
            "larger share",
        ]
        table("Two one-thread workers", header, rows(local.scheduler_address))
