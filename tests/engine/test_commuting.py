"""Dropping steps that commute loses no state, and makes no trace longer."""

import random
from collections import Counter

import pytest

import kripke2ffa as k
import naive
from generated import random_dve, random_system
from kripke2ffa.engine import commuting
from support import interpret

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")


@pytest.mark.parametrize("groups", [4, 256])
def test_shared_variables(write, tuned, monkeypatch, groups):
    monkeypatch.setattr(commuting, "_GROUPS", groups)
    diamonds = 0
    for seed in range(groups, groups + 60):
        model = k.load(write("m.dve", random_dve(random.Random(seed))))
        if not (counted := k.count(model, limits=k.Limits(threads=3, max_states=1500))):
            continue
        program, _, graph = interpret(model.system)
        assert counted.counts["states"] == len(graph), seed
        assert counted.counts["transitions"] == sum(map(len, graph.values())), seed
        needed, shift = commuting.commuting(program, None)
        group = {id(rule): number >> shift for number, rule in enumerate(program.rules)}
        for moves in graph.values() if len(needed) else ():
            reached = {(id(q.rule), id(r.rule), r.target) for q in moves for r in graph[q.target]}
            for r, q, target in reached:
                if not needed[group[r], group[q]]:
                    assert (q, r, target) in reached, seed
                    diamonds += 1
    assert diamonds > 100


def test_beside_a_specification(gcl, tuned):
    seen = Counter()
    for seed in range(120):
        rng = random.Random(seed)
        text, system, impl = random_system(rng, "PQRS")
        model = gcl(f"action a, b, c, d; {text} system Impl = {system};")
        spec = naive.random_nfa(rng, rng.sample("abcd", 2), most=4)
        result = k.refines(model, spec.build(), project=True)
        assert (len(result.steps) if result.run else None) == naive.shortest_violation(
            impl, spec, True
        ), seed
        seen[result.verdict] += 1
    assert min(seen["holds"], seen["fails"]) > 20


def test_two_steps_that_a_specification_sees_do_not_commute(gcl, tuned):
    model = gcl("""
        action a, b, c;
        component A { var done : bool = false; [a] !done -> done := true; [c] done -> skip; }
        component B { var done : bool = false; [b] !done -> done := true; [c] done -> skip; }
        system Both = A || B;""")
    for first, second in ("ab", "ba"):
        spec = naive.nfa(f"0 {first} 1, 1 {second} 2, 2 c 2, 0 {second} 3, 3 {first} 4")
        assert k.refines(model, spec.build()).trace == [second, first, "c"]


def test_members_of_one_set(gcl, tuned):
    apart = 0
    for seed in range(30):
        rng = random.Random(seed)

        def member(rng=rng):
            return rng.choice(["0", "1", "2", "29", "x", "x + 28"])

        def update(rng=rng):
            forms = ["s + {{{}}}", "s - {{{}}}", "s - {{{}}} + {{{}}}", "s * {{{}, {}, 2}}"]
            return rng.choice(
                [f"s := {rng.choice(forms).format(member(), member())}"] * 4 + ["x := 1 - x"]
            )

        guards = [
            rng.choice([f"{member()} in s", f"!({member()} in s)", "true", "size(s) < 3"])
            for _ in range(5)
        ]
        commands = " ".join(f"[tau] {guard} -> {update()};" for guard in guards)
        model = gcl(f"component C {{ var s : set of 0..29 = {{2}}; var x : 0..1 = 0; {commands} }}")
        program, _, graph = interpret(model.system)
        assert k.count(model).counts["states"] == len(graph), seed
        needed, _ = commuting.commuting(program, None)
        number = {id(rule): n for n, rule in enumerate(program.rules)}
        for moves in graph.values() if len(needed) else ():
            reached = {(id(q.rule), id(r.rule), r.target) for q in moves for r in graph[q.target]}
            for r, q, target in reached:
                if not needed[number[r], number[q]]:
                    assert (q, r, target) in reached, seed
                    apart += 1
    assert apart > 30
