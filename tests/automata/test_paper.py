"""The figures of Avellaneda, Dal Zilio and Raclet."""

import pytest

import kripke2ffa as k
import naive
from kripke2ffa.automata.flanking import minimal_dfa

UNFLANKABLE = naive.nfa("0 a 1, 0 b 1, 0 a 2, 2 b 3")


def test_the_unflankable_automaton_and_its_witness():
    result = k.flankable(UNFLANKABLE.build())
    assert (result.verdict, result.trace, result.action) == ("fails", ["b"], "b")
    assert UNFLANKABLE.classes() == {frozenset(c) for c in ({0}, {1}, {1, 2}, {3})}
    ffa = k.translate(UNFLANKABLE.build())
    assert k.validate(ffa) and ffa.accepts("ab") and not ffa.accepts("bb")


def test_the_quotient():
    first, second = (
        k.translate(naive.nfa(e).build()) for e in ("0 a 1, 1 b 0", "0 a 1, 0 b 0, 1 b 1")
    )
    assert set(first.flanks()) == {(0, "b"), (1, "a")} and set(second.flanks()) == {(1, "a")}
    quotient = first / second
    (start,), (pair,), (back,), (top,) = (
        quotient.automaton.after(w) for w in ("", "a", "ab", "aa")
    )
    assert quotient.states == 4 and set(quotient.flanks()) == {(start, "b"), (back, "b")}
    assert set(quotient.automaton.edges()) == {
        (start, "a", pair),
        (pair, "b", back),
        (pair, "a", top),
        (back, "a", top),
        (top, "a", top),
        (top, "b", top),
    }


def test_relabelling_loses_flankability():
    before = naive.nfa("0 a 1, 0 b 1, 0 c 2, 2 b 3").build()
    assert k.flankable(before)
    flanks = {f"{q}{a}" for q, a in k.translate(before).flanks()}
    assert flanks == {"1a", "1b", "1c", "2a", "2c", "3a", "3b", "3c"}
    after = k.rename(before, {"c": "a"})
    assert not k.flankable(after) and k.equivalent(after, UNFLANKABLE.build())


def succinct(n):
    builder = k.Builder().state("p", initial=True)
    for i in range(n):
        for j in range(n):
            for source in ("p", ("p", i)):
                builder.transition(source, str(j), ("q" if i == j else "p", i))
            builder.transition(("q", i), str(j), ("q", i))
        builder.transition(("q", i), f"#{i}", "r")
    return builder.build()


def test_a_3_is_flanked_with_fewer_states_than_any_dfa():
    ffa = k.translate(succinct(3))
    assert (ffa.states, minimal_dfa(succinct(3), 10**6).states) == (8, 9)
    assert naive.satisfies_f_star(naive.of(ffa), ffa.flanks())
    assert ffa.accepts(["0", "2", "#0"]) and not ffa.accepts(["0", "2", "#1"])


@pytest.mark.parametrize("n", [10, 40])
def test_a_n_needs_no_powerset(n):
    ffa = k.translate(succinct(n))
    assert (ffa.states, ffa.method) == (2 * n + 2, "certificate")
    assert k.flankable(succinct(n)) and k.validate(ffa) and not k.universal(ffa)
