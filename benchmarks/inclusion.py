"""Inclusion beside libmata, and refinement with failures beside mCRL2."""

import csv
import sys
from collections import Counter

from measure import Rows, Setting, agree, in_turn, once, ours, table
from peers import has, imports, ratios, written

SLOWEST = 8

# Each script prints a verdict and the seconds of the call alone for each pair of files.
OURS = """
import sys, time
import kripke2ffa
files = sys.argv[1:]
for pair in zip(files[::2], files[1::2]):
    impl, spec = map(kripke2ffa.load, pair)
    started = time.perf_counter()
    result = kripke2ffa.refines(impl, spec)
    print(result.verdict, time.perf_counter() - started, result.method)
"""

MATA = """
import gzip, re, sys, time
from libmata.nfa import nfa
def read(path, numbers):
    text = (gzip.open if path.endswith(".gz") else open)(path, "rt").read()
    header, *rows = text.strip().splitlines()
    initial, _, states = map(int, re.findall(r"\\d+", header))
    automaton = nfa.Nfa(states)
    automaton.make_initial_state(initial)
    automaton.make_final_states(list(range(states)))
    for row in rows:
        source, label, target = re.fullmatch(r'\\((\\d+), *"?(.*?)"?, *(\\d+)\\) *', row).groups()
        automaton.add_transition(int(source), numbers.setdefault(label, len(numbers)), int(target))
    return automaton
files = sys.argv[1:]
for pair in zip(files[::2], files[1::2]):
    numbers = {}
    smaller, bigger = (read(path, numbers) for path in pair)
    started = time.perf_counter()
    included = nfa.is_included(smaller, bigger)
    print("holds" if included else "fails", time.perf_counter() - started, "antichains")
"""

MCRL2_NAMES = {"failures": "weak-failures", "failures-divergences": "failures-divergence"}


def hard_inclusions(setting: Setting) -> None:
    """The pairs of the VeriFIT group's nfa-bench, from abstract regular model checking."""
    folder = setting.data / "nfa"
    if not folder.is_dir() or not imports(setting, "libmata"):
        return
    with (folder / "expected.csv").open() as file:
        expected = {row["pair"]: row["verdict"] for row in csv.DictReader(file)}
    files = [folder / f"{pair}-{side}.aut.gz" for pair in expected for side in ("lhs", "rhs")]

    def calls(python: str, script: str) -> list[tuple[float, str]]:
        lines = once([python, "-c", script, *files]).output.splitlines()
        answers = [line.split(maxsplit=2) for line in lines]
        for (pair, verdict), answer in zip(expected.items(), answers, strict=True):
            agree(pair, verdict, answer[0])
        return [(float(seconds), method) for _, seconds, method in answers]

    calls(sys.executable, OURS)  # so that the kernels are cached
    own, peer = calls(sys.executable, OURS), calls(setting.python, MATA)
    rows = [(pair, *a, b[0]) for pair, a, b in zip(expected, own, peer, strict=True)]
    rows.sort(key=lambda row: -max(row[1], row[3]))
    total = (f"all {len(rows)} pairs", sum(row[1] for row in rows), "", sum(row[3] for row in rows))
    table(
        "Hard inclusions: the calls alone",
        ["pair", "kripke2ffa", "method", "libmata", "speed ratio"],
        (
            (pair, f"{seconds:.2f} s", method, f"{theirs:.2f} s", theirs / seconds)
            for pair, seconds, method, theirs in [*rows[:SLOWEST], total]
        ),
    )
    methods = Counter(method for _, method in own)
    table("What decided them", ["method", "pairs"], methods.most_common())


def failures(setting: Setting) -> None:
    """Without `ltscompare`, our own figures stand alone."""
    compared = has("ltscompare")

    def rows() -> Rows:
        chain, queue = (written(setting, f"buffers.gcl:{name}", 13) for name in ("Chain", "Queue"))
        pairs = {"Chain in Queue, N=13": (chain, queue), "Queue in Chain, N=13": (queue, chain)}
        for name, files in pairs.items():
            for semantics, preorder in MCRL2_NAMES.items():
                command = ours("refines", *files, "--semantics", semantics)
                if not compared:
                    (own,) = in_turn(command)
                    yield name, semantics, own.answer["verdict"], own, "", "", ""
                    continue
                compare = ["ltscompare", f"-p{preorder}", "--tau=i", *files]
                own, peer = in_turn(command, compare, patience=120)
                if peer.code >= 0:
                    agree(name, own.code == 0, peer.output.split()[-1] == "true")
                yield name, semantics, own.answer["verdict"], *ratios(own, peer)

    header = ["refinement", "semantics", "verdict", "kripke2ffa", "mCRL2"]
    table("Failures and divergences", [*header, "speed ratio", "memory ratio"], rows())
