"""Temporal formulas: against `explore` on the same model, and against SPIN's `pan -a`.

SPIN gets BEEM's own Promela where the data has it, and else the model as `translate` writes it.
"""

import csv
import re
import statistics
from pathlib import Path

import kripke2ffa as k
from kripke2ffa.base.errors import Locator, Source
from kripke2ffa.model.program import flatten
from kripke2ffa_translators.promela.printing import Expressions
from measure import MODELS, Measured, Rows, Setting, agree, in_turn, once, ours, table
from peers import build, has, ratios

CHAIN_FORMULAS = [
    ("ltl", "G (@put -> F @get)"),
    ("ctl", "AG EF {!Cell(0).full}"),
    ("ctl", "AG EF {forall i in 0..N-1: !Cell(i).full}"),
]

BEEM_FORMULAS = {
    "yes": ["leader_election.5", "pgm_protocol.8", "szymanski.4"],
    "no": ["lamport.6", "fischer.6", "bakery.5"],
}
"""The largest models that have a published formula with each answer. Each takes its first."""


def chain(_: Setting) -> None:
    def rows() -> Rows:
        model = [f"{MODELS}/buffers.gcl:Chain", "-D", "N=15"]
        checks = [ours("verify", *model, "--plain", f"--{n}", text) for n, text in CHAIN_FORMULAS]
        explored, *checked = in_turn(ours("explore", *model), *checks)
        for (_, text), run in zip(CHAIN_FORMULAS, checked, strict=True):
            agree(text, run.answer["states"], explored.answer["states"])
            time, memory = run.seconds / explored.seconds, run.megabytes / explored.megabytes
            yield f"`{text}`", run.answer["verdict"], run, explored, time, memory

    header = ["formula", "verdict", "kripke2ffa", "`explore`", "time ratio", "memory ratio"]
    table("Temporal logic, on Chain with N=15", header, rows())


def beem(setting: Setting) -> None:
    goals = setting.data / "beem/goals.csv"

    def rows() -> Rows:
        published = [
            r for r in csv.DictReader(goals.read_text().splitlines()) if r["kind"] == "ltl"
        ]
        formulas = {(r["instance"], r["holds"]): r["formula"] for r in reversed(published)}
        speeds = []
        for holds, names in BEEM_FORMULAS.items():
            for name in names:
                own, peer = _both(
                    goals.with_name(f"{name}.dve"), formulas[name, holds], setting.scratch
                )
                agree(name, holds == "yes", own.code == 0, "errors: 0" in peer.output)
                speeds.append(peer.seconds / own.seconds)
                yield name, own.answer["verdict"], *ratios(own, peer)
            yield _mean("these three", speeds[-len(names) :])
        yield _mean("all", speeds)

    if has("spin", "cc") and goals.exists():
        header = ["model", "verdict", "kripke2ffa", "peer", "speed ratio", "memory ratio"]
        table("LTL against SPIN", header, rows())


def _mean(title: str, speeds: list[float]) -> list[str]:
    return [
        f"geometric mean of {title}",
        "",
        "",
        "",
        f"{statistics.geometric_mean(speeds):.2f}",
        "",
    ]


def _both(path: Path, formula: str, folder: Path) -> list[Measured]:
    (folder / "m.pml").write_text(_promela(path, formula, folder))
    build(folder, "spin -a -o1 -o2 -o3 m.pml", "cc -O2 -w -DNOREDUCE -DNOFAIR -o pan pan.c")
    pan = ["./pan", "-a", "-w25", "-m20000000"]
    return in_turn(ours("verify", path, "--ltl", formula), pan, folder=folder)


def _promela(path: Path, formula: str, folder: Path) -> str:
    source, model = path.with_suffix(".pml"), k.load(path)
    if not (native := source.exists()):
        once(ours("translate", path, "-o", source := folder / "written.pml"))

    def condition(braces: re.Match[str]) -> str:
        if native:
            return (
                "(" + re.sub(r"(\w+)\.(\w+)", r"(\1@\2)", braces[1]).replace(" or ", " || ") + ")"
            )
        assert model.parse_condition
        parsed = model.parse_condition(Locator(Source("formula", braces[1])), model.system)
        return f"({Expressions(flatten(model.system)).value(parsed)})"

    claim = re.sub(r"\{(.*?)\}", condition, formula).replace("G ", "[] ").replace("F ", "<> ")
    return f"{source.read_text()}\nltl claim {{ {claim} }}\n"
