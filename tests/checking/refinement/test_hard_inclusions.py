"""Inclusions from abstract regular model checking: the VeriFIT group's nfa-bench."""

import pytest

import kripke2ffa as k
from support import or_absent, rows, shared


@pytest.mark.parametrize(
    "row", or_absent(rows("data/nfa/expected.csv")), ids=lambda r: r and r["pair"]
)
def test_the_refines_command(row, run):
    folder = shared("data/nfa")
    files = [folder / f"{row['pair']}-{side}.aut.gz" for side in ("lhs", "rhs")]
    answer = run("refines", *files, "--json", "--timeout", 120)
    assert answer.data["verdict"] == row["verdict"]
    assert answer.code == (0 if row["verdict"] == "holds" else 1)
    if trace := answer.data.get("trace"):
        smaller, bigger = (k.load(file).system.automaton for file in files)
        assert smaller.accepts(trace) and bigger.accepts(trace[:-1]) and not bigger.accepts(trace)
