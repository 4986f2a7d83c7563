"""Side by side with other tools. A peer's own compile time is left out, and ours is counted."""

import re
import shutil
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

from measure import MODELS, Measured, Rows, Setting, agree, in_turn, once, ours, table

START_UP_STATES = 16  # an `init` process adds a few
_HEADER = ["kripke2ffa", "peer", "speed ratio", "memory ratio"]

PHILOSOPHERS = """
const N: 15;
type Seat: 0..N-1;
var phase: array[Seat] of enum {thinking, reaching, eating, leaving};
    held: array[Seat] of boolean;
startstate begin for p: Seat do phase[p] := thinking; held[p] := false; end; end;
ruleset p: Seat do
  rule phase[p] = thinking & !held[p] ==> begin phase[p] := reaching; held[p] := true; end;
  rule phase[p] = reaching & !held[(p + 1) % N] ==>
    begin phase[p] := eating; held[(p + 1) % N] := true; end;
  rule phase[p] = eating & held[p] ==> begin phase[p] := leaving; held[p] := false; end;
  rule phase[p] = leaving & held[(p + 1) % N] ==>
    begin phase[p] := thinking; held[(p + 1) % N] := false; end;
end;
"""

STORM = """
import stormpy, sys
print(stormpy.build_model(stormpy.parse_prism_program(sys.argv[1])).nr_states)
"""


def ratios(own: Measured, peer: Measured) -> list[object]:
    if peer.code < 0:
        return [own, f"over {peer.seconds:.0f} s", f"over {peer.seconds / own.seconds:.0f}", ""]
    return [
        own,
        peer,
        f"{peer.seconds / own.seconds:.{1 if peer > own else 2}f}",
        f"{own.megabytes / peer.megabytes:.2f}",
    ]


def has(*programs: str) -> bool:
    missing = [program for program in programs if not shutil.which(program)]
    if missing:
        print(f"\nSkipped: {', '.join(missing)} is not on the PATH.")
    return not missing


def imports(setting: Setting, package: str) -> bool:
    found = once([setting.python, "-c", f"import {package}"]).code == 0
    if not found:
        print(f"\nSkipped: {setting.python} cannot import {package}.")
    return found


def build(folder: Path, *commands: str) -> None:
    for command in commands:
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def spin(setting: Setting) -> None:
    def rows() -> Rows:
        speeds, folder = [], setting.scratch
        for promela in sorted(setting.data.glob("beem/*.pml")):
            shutil.copyfile(promela, folder / "m.pml")
            build(folder, "spin -a m.pml", "cc -O2 -w -DSAFETY -o default pan.c")
            build(folder, "spin -a -o1 -o2 -o3 m.pml")
            build(folder, "cc -O2 -w -DSAFETY -DNOREDUCE -DNOFAIR -DBFS -o plain pan.c")
            own, peer, default = in_turn(
                ours("explore", promela.with_suffix(".dve")),
                ["./plain", "-E", "-w25"],
                ["./default", "-E", "-w25", "-m20000000"],
                folder=folder,
            )
            states, stored = own.answer["states"], re.findall(r"(\S+) states, stored", peer.output)
            start_up = range(START_UP_STATES if "init" in promela.read_text() else 1)
            agree(promela.stem, int(float(stored[0])) - states in start_up, True)
            speeds.append(peer.seconds / own.seconds)
            yield promela.stem, states, *ratios(own, peer), f"{default.seconds:.1f} s"
        if speeds:
            yield "geometric mean", "", "", "", statistics.geometric_mean(speeds), "", ""

    if has("spin", "cc"):
        table("SPIN", ["model", "states", *_HEADER, "SPIN's default"], rows())


def rumur(setting: Setting) -> None:
    if has("rumur", "cc"):
        (setting.scratch / "m.m").write_text(PHILOSOPHERS)
        generate = "rumur --deadlock-detection off --output m.c m.m"
        build(setting.scratch, generate, "cc -std=c11 -O3 -march=native -o m m.c -lpthread")
        model = ours("explore", MODELS / "philosophers.gcl", "-D", "N=15")
        own, peer = in_turn(model, ["./m"], folder=setting.scratch)
        agree("Rumur", own.answer["states"], int(re.findall(r"(\d+) states, ", peer.output)[-1]))
        table("Rumur", ["model", *_HEADER], [["philosophers, N=15", *ratios(own, peer)]])


def storm(setting: Setting) -> None:
    path = setting.data / "prism/csma3_4.nm"
    if imports(setting, "stormpy") and path.exists():
        own, peer = in_turn(ours("explore", path), [setting.python, "-c", STORM, path])
        agree("Storm", own.answer["states"], int(peer.output.split()[-1]))
        table("Storm", ["model", *_HEADER], [[path.name, *ratios(own, peer)]])


def written(setting: Setting, system: str, size: int) -> Path:
    path = setting.scratch / f"{system.partition(':')[2]}{size}.aut"
    once(ours("explore", MODELS / system, "-D", f"N={size}", "-o", path))
    return path


def _small_pairs(setting: Setting) -> Iterator[tuple[str, Path, Path]]:
    """Each VLTS file against a reduced copy, and against that copy without its last transition."""
    for path in sorted(setting.data.glob("vlts/*.aut")):
        reduced, damaged = setting.scratch / "reduced.aut", setting.scratch / "damaged.aut"
        once(ours("translate", path, "-o", reduced))
        header, *rows = reduced.read_text().splitlines()
        initial, _, states = re.findall(r"\d+", header)
        damaged.write_text("\n".join([f"des ({initial},{len(rows) - 1},{states})", *rows[:-1], ""]))
        yield f"{path.stem} in reduced", path, reduced
        yield f"{path.stem} in damaged", path, damaged
    yield (
        "Guesser in Tracker, N=12",
        *(written(setting, f"seen.gcl:{n}", 12) for n in ("Guesser", "Tracker")),
    )


def mcrl2(setting: Setting) -> None:
    def rows() -> Rows:
        chain, queue = (written(setting, f"buffers.gcl:{name}", 13) for name in ("Chain", "Queue"))
        large = [("Chain in Queue, N=13", chain, queue), ("Queue in Chain, N=13", queue, chain)]
        for pairs, least in ((large, 3), (_small_pairs(setting), 1)):
            for name, *files in pairs:
                compare = ["ltscompare", "-pweak-trace-ac", "--tau=i", *files]
                own, peer = in_turn(ours("refines", *files), compare, patience=60, least=least)
                if peer.code >= 0:
                    agree(name, own.code == 0, peer.output.split()[-1] == "true")
                yield name, own.answer["verdict"], *ratios(own, peer)

    if has("ltscompare"):
        table("mCRL2", ["inclusion", "verdict", *_HEADER], rows())
