"""BEEM's Promela files against their DVE twins, and SPIN's examples against SPIN."""

import shutil
import statistics
from pathlib import Path

from measure import Rows, Setting, agree, in_turn, ours, table
from peers import START_UP_STATES, has

EXAMPLES = Path("/usr/share/doc/spin/examples/Examples")


def twins(setting: Setting) -> None:
    def rows() -> Rows:
        slowdowns = []
        for promela in sorted(setting.data.glob("beem/*.pml")):
            own, twin = in_turn(
                ours("explore", promela), ours("explore", promela.with_suffix(".dve"))
            )
            more = own.answer["states"] - twin.answer["states"]
            agree(promela.stem, more in range(START_UP_STATES), True)
            slowdowns.append(own.seconds / twin.seconds)
            yield promela.stem, own.answer["states"], own, twin, f"{slowdowns[-1]:.2f}"
        if slowdowns:
            yield "geometric mean", "", "", "", f"{statistics.geometric_mean(slowdowns):.2f}"

    table("Promela against DVE", ["model", "states", ".pml", ".dve", "time ratio"], rows())


def examples(setting: Setting) -> None:
    """From the file to both safety verdicts. SPIN is optimised, and its compiler counts."""

    def rows() -> Rows:
        script = "spin -a m.pml && cc -O2 -w -DSAFETY -DNOCLAIM -o pan pan.c && ./pan -n -m2000000"
        for name in ("peterson", "leader0", "dtp", "sort"):
            shutil.copyfile(EXAMPLES / f"{name}.pml", setting.scratch / "m.pml")
            check = ours("check", "m.pml", "--only", "assertions", "--only", "deadlock")
            own, peer = in_turn(check, ["sh", "-c", script], folder=setting.scratch)
            agree(name, own.code == 0, "errors: 0" in peer.output)
            yield name, own, peer, f"{peer.seconds / own.seconds:.1f}"

    if has("spin", "cc") and EXAMPLES.is_dir():
        header = ["model", "kripke2ffa check", "spin -a; cc; pan", "speed ratio"]
        table("SPIN's examples", header, rows())
