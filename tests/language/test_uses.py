"""Reading a body once for members that look alike, against reading it for each."""

import random
from collections import Counter

import pytest

import kripke2ffa as k
from kripke2ffa.language import expressions, uses
from kripke2ffa.model import interpreter
from kripke2ffa.model.program import flatten

DECLARATIONS = """
type Vote = record {n : 0..2, v : bool};
type Note = record {by : 0..1, last : optional Vote};
def later(p, q) = p.last.n > q.last.n;
def voted(p) = p.last != none;
def agrees(p, q) = !voted(p) || !voted(q) || p.last.v == q.last.v;
def second(p, q) = q.by == 1;
"""
ATOMS = [
    "{p}.by == {q}.by",
    "{p}.by == i",
    "{p}.last == none",
    "{p}.last == {q}.last",
    "{p} != {q}",
    "{p}.last.v",
    "(voted({p}) && {p}.last.n == i)",
    "(voted({p}) && voted({q}) && later({p}, {q}))",
    "later({p}, {q})",
    "agrees({p}, {q})",
    "second({p}, {q})",
    "(let r = {p}: r.by == 0)",
    "(let {p} = {q}.last: {p} == none)",
]


def condition(rng, depth, bound=()):
    if bound and (depth == 0 or rng.random() < 0.25):
        return rng.choice(ATOMS).format(p=rng.choice(bound), q=rng.choice(bound))
    name = rng.choice("pq")

    def inner():
        return condition(rng, depth - 1, (*bound, name))

    forms = [
        lambda: f"(forall {name} in s: {inner()})",
        lambda: f"(exists {name} in s where {inner()}: {inner()})",
        lambda: f"(exists {name} in l: {inner()})",
        lambda: f"((count {name} in s: {inner()}) == 1)",
        lambda: f"(size({{{name} in s where {inner()}}}) > 1)",
    ]
    return rng.choice(forms)()


def outcome(program, state):
    try:
        return len(list(interpreter.moves(program, state)))
    except k.ModelError:
        return "error"


@pytest.mark.parametrize("seeds", [range(20), range(20, 40)])
def test_generated_conditions(gcl, monkeypatch, seeds):
    seen = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        text = f"""{DECLARATIONS} component C {{
            var s : set of Note = {{}}; var l : list[2] of Note = []; var i : 0..1 = 0;
            [tau] {condition(rng, 2)} -> skip; }}"""
        quick = flatten(gcl(text).system)
        with monkeypatch.context() as naive:
            naive.setattr(uses.Uses, "essence", lambda *_: object())
            naive.setattr(expressions, "_merged", lambda terms: terms)
            slow = flatten(gcl(text).system)
        for _ in range(30):
            state = [rng.choice(variable.domain.values) for _, variable in quick.cells]
            state[0] &= rng.getrandbits(14) & rng.getrandbits(14)
            found = outcome(quick, tuple(state))
            assert found == outcome(slow, tuple(state)), (seed, state)
            seen[found] += 1
    assert seen.keys() == {0, 1, "error"}


def test_a_field_that_is_not_used_does_not_multiply_the_code(gcl):
    def size(senders):
        model = gcl(
            f"""type Note = record {{n : 0..3, by : 1..{senders}}};
            component C {{ var s : set of Note = {{}}; var x : 0..3 = 0;
                [tau] (exists p in s: p.n > x) -> skip; }}"""
        )
        return flatten(model.system).rules[0].parts[0][0].guard.size

    assert size(7) == size(2)
