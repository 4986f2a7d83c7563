"""Runs kripke2ffa and each peer that it finds, checks that they agree, and prints the tables."""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

import comfort
import inclusion
import liveness
import modular
import peers
import promela
import reductions
import scaling
from measure import MODELS, ROOT, Setting, once, ours

SECTIONS = {
    section.__name__: section
    for section in (
        *(peers.spin, peers.rumur, peers.storm, peers.mcrl2),
        *(inclusion.hard_inclusions, inclusion.failures, liveness.chain, liveness.beem),
        *(promela.twins, promela.examples, comfort.comfort),
        *(reductions.stubborn_sets, reductions.choice, reductions.scheduler),
        *(reductions.spin_default, reductions.symmetry),
        *(modular.overhead, modular.waters, modular.wins),
        *(scaling.threads, scaling.size, scaling.memory, scaling.start_up, scaling.cluster),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: {' '.join(SECTIONS)}")
    parser.add_argument(
        "--data", type=Path, default=ROOT.parent / "shared/data", help="has the public suites"
    )
    parser.add_argument("--python", default=sys.executable, help="one that has stormpy and libmata")
    given = parser.parse_args()
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch:
        setting = Setting(given.data.resolve(), given.python, Path(scratch))
        _compile_kernels(setting)
        # The cluster comes last: a child's peak memory is never below that of this process.
        for name in (name for name in SECTIONS if name in (given.sections or SECTIONS)):
            SECTIONS[name](setting)


def _compile_kernels(setting: Setting) -> None:
    for model in ("alternating_bit", "seen", "german", "peterson", "factory"):
        for flag in ("--modular", "--reduce"):
            once(ours("check", MODELS / f"{model}.gcl", flag))
    once(
        ours("explore", MODELS / "philosophers.gcl", "-D", "N=10", "-o", setting.scratch / "m.aut")
    )
    once(ours("explore", setting.scratch / "m.aut"))
    once(ours("verify", f"{MODELS}/buffers.gcl:Chain", "-DN=12", "--ctl", "AG EF {Cell(0).full}"))


if __name__ == "__main__":
    main()
