"""The reductions against LTSmin and Rumur, and the automatic choice against --plain and SPIN."""

import csv
import re
import shutil
import statistics
from pathlib import Path

from measure import MODELS, Measured, Rows, Setting, agree, in_turn, once, ours, table
from peers import build, has, ratios

AGAINST_SPIN = ("lamport.6", "public_subscribe.2", "schedule_world.2")
BUILD_DEFAULT = "spin -a m.pml && cc -O2 -w -DSAFETY -o default pan.c"
COMPLETE = ("--always", "true")


def stubborn_sets(setting: Setting) -> None:
    """LTSmin's counts are of complete searches, so only those without a deadlock compare."""

    def rows() -> Rows:
        shares = []
        for row in csv.DictReader((setting.data / "beem/stubborn.csv").read_text().splitlines()):
            name, peer = row["instance"], int(row["ltsmin_states"])
            verify = ("verify", setting.data / f"beem/{name}.dve", "--deadlock")
            plain, reduced = (once(ours(*verify, flag)) for flag in ("--plain", "--reduce"))
            agree(name, plain.answer["verdict"], reduced.answer["verdict"])
            if plain.answer["verdict"] == "holds":
                shares.append((states := reduced.answer["states"]) / peer)
                sizes = plain.answer["states"], states, peer, f"{shares[-1]:.2f}"
                yield name, *sizes, plain, reduced
        yield "geometric mean", "", "", "", f"{statistics.geometric_mean(shares):.2f}", "", ""

    header = ["model", "states", "kept", "LTSmin keeps", "ratio", "--plain", "--reduce"]
    table("Stubborn sets", header, rows())


def choice(setting: Setting) -> None:
    """On these, no shortcut is quick enough to win, so all that they take is lost."""

    def rows() -> Rows:
        for name in ("lamport.6", "fischer.6", "phils.6", "elevator2.3"):
            verify = ("verify", setting.data / f"beem/{name}.dve", *COMPLETE)
            chosen, plain = in_turn(ours(*verify), ours(*verify, "--plain"))
            agree(name, chosen.answer["verdict"], plain.answer["verdict"])
            yield name, chosen, plain, f"{chosen.seconds / plain.seconds:.2f}"

    table("What the choice costs", ["model", "no flag", "--plain", "time ratio"], rows())


def scheduler(_: Setting) -> None:
    def rows() -> Rows:
        check = ("check", MODELS / "scheduler.gcl", "-D", "N=100")
        for flags in ([], ["--reduce"], ["--modular"]):
            (run,) = in_turn(ours(*check, *flags))
            (outcome,) = run.answer["checks"]
            agree("the scheduler", outcome["verdict"], "holds")
            yield " ".join(flags) or "no flag", outcome["method"], run

    table("Milner's scheduler, N=100", ["flag", "decided by", "time"], rows())


def spin_default(setting: Setting) -> None:
    """Where SPIN stores as few states without its reduction, it gains by dropping variables."""

    def stored(run: Measured) -> int:
        return int(float(re.findall(r"(\S+) states, stored", run.output)[0]))

    def rows() -> Rows:
        folder = setting.scratch
        for name in AGAINST_SPIN:
            for source in sorted(setting.data.glob(f"beem/{name}.pm*"))[:1]:
                shutil.copyfile(source, folder / "m.pml")
                compiling = once(["sh", "-c", BUILD_DEFAULT], folder)
                build(folder, "cc -O2 -w -DSAFETY -DNOREDUCE -o unreduced pan.c")
                model, options = setting.data / f"beem/{name}.dve", ("-E", "-m2000000")
                own, start_up, peer = in_turn(
                    ours("verify", model, *COMPLETE),
                    ours("verify", model, "--reaches", "true"),
                    ["./default", *options],
                    folder=folder,
                )
                unreduced = stored(once(["./unreduced", *options], folder))
                times = (f"{run.seconds:.2f} s" for run in (own, start_up, peer, compiling))
                yield name, own.answer["states"], stored(peer), unreduced, *times

    if has("spin", "cc"):
        states = ["states", "pan stores", "with -DNOREDUCE"]
        times = ["no flag", "of which start-up", "pan", "compiling pan"]
        table("SPIN's default", ["model", *states, *times], rows())


def symmetry(setting: Setting) -> None:
    """Rumur has two threads too, and its faster way of finding representatives."""
    murphi = Path(__file__).with_name("german.m").read_text()
    generate = "rumur --symmetry-reduction heuristic --deadlock-detection off --output m.c m.m"
    check = ours("check", MODELS / "german.gcl", "--only", "control", "--reduce")

    def rows() -> Rows:
        for size in (5, 6):
            (setting.scratch / "m.m").write_text(murphi.replace("N : 3", f"N : {size}"))
            build(setting.scratch, generate, "cc -std=c11 -O3 -march=native -o m m.c -lpthread")
            own, peer = in_turn([*check, f"-DN={size}"], ["./m"], folder=setting.scratch)
            agree("German", own.code, peer.code)
            stored = int(re.findall(r"(\d+) states, ", peer.output)[-1])
            yield size, own.answer["checks"][0]["states"], stored, *ratios(own, peer)
        large = once([*check, "-DN=8"])
        agree("German", large.code, 0)
        yield 8, large.answer["checks"][0]["states"], "", large, "", "", ""

    if has("rumur", "cc"):
        header = ["N", "classes", "Rumur stores", "--reduce", "Rumur", "speed ratio"]
        table("German's protocol under symmetry", [*header, "memory ratio"], rows())
