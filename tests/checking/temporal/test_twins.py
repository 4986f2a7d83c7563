"""LTL, fairness, Büchi automata and CTL against naive twins. Every run is replayed."""

import os
import random
from collections import Counter
from functools import reduce

import pytest

import kripke2ffa as k
import naive_temporal as twin
from kripke2ffa.base import budget
from kripke2ffa.checking.temporal import leads, ltl, space, verdicts
from kripke2ffa.engine import search
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Temporal
from kripke2ffa.model.formulas import Edge, Never

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
SEEDS = range(200 if os.environ.get("KRIPKE2FFA_ALL") else 15)


@pytest.fixture(params=["quick", "sampled", "threaded"])
def worlds(request, gcl, monkeypatch):
    """A large model gets its lasso from a sample, or from all threads once it is explored."""
    if request.param != "quick":
        request.getfixturevalue("tuned")
        monkeypatch.setattr(ltl, "SMALLEST_LOOK", 12)
        monkeypatch.setattr(leads, "MANY", 1)
    if request.param == "sampled":
        monkeypatch.setattr(search, "_FIRST_LOOK", 8)
    if request.param == "threaded":
        monkeypatch.setattr(ltl._Hunt, "_look", lambda *_: False)
        monkeypatch.setattr(space, "NODES_PER_THREAD", 1)

    def worlds(questions):
        for seed in SEEDS:
            rng = random.Random(f"{request.node.name} {seed}")
            world = twin.World(gcl(twin.random_model(rng)))
            while not 3 < len(world.nodes) < 30:
                world = twin.World(gcl(twin.random_model(rng)))
            yield from [(rng, world)] * (questions if request.param == "quick" else questions // 3)

    with budget.enforce(k.Limits(threads=3)):
        yield worlds


def decide(logic, world, formula, fair=False):
    formula = formula if isinstance(formula, Never) else world.real(formula)
    return verdicts.decide(Temporal(logic, world.system, formula, fair))


def small_formula(rng, most):
    while len(twin.temporal_parts(f := twin.random_formula(rng, "XFG", "UWR", 3))) not in range(
        1, most + 1
    ):
        pass
    return f


def confirm(world, formula, result, *, fair=False, assumptions=()):
    """The run is real and wrong, or the counts are the whole model's."""
    if result.holds:
        assert result.counts["states"] == len(world.graph)
        assert result.counts["transitions"] == sum(map(len, world.graph.values()))
        assert result.counts["deadlocks"] == sum(not moves for moves in world.graph.values())
        assert result.counts["initial"] == len(world.initial)
    elif result.run.loop is None:
        nodes, _ = world.replayed(result.run)
        assert not twin.has_run(world, formula, prefix=nodes), formula
        assert twin.has_run(world, "true", fair=fair, assumptions=assumptions, prefix=nodes)
        assert assumptions or not twin.shorter_prefix_refutes(world, formula, len(nodes)), formula
    else:
        assert not world.true_on(assuming(assumptions, formula), result.run), formula
        assert not fair or world.weakly_fair(result.run)


def assuming(assumptions, formula):
    def often(p):
        return ("G", ("F", p))

    parts = [often(q) if p == "true" else ("->", often(p), often(q)) for p, q in assumptions]
    return ("->", reduce(lambda a, b: ("&&", a, b), parts), formula) if parts else formula


def test_ltl(worlds):
    seen = Counter()
    for rng, world in worlds(9):
        formula, fair = small_formula(rng, 4), rng.random() < 0.3
        result = decide("ltl", world, formula, fair)
        assert result.holds != twin.has_run(world, ("!", formula), fair=fair), formula
        confirm(world, formula, result, fair=fair)
        seen["holds" if result else "prefix" if result.run.loop is None else "lasso"] += 1
    assert len(seen) == 3 and min(seen.values()) > 2


def random_assumption(rng):
    action, present = rng.choice("abcd"), [twin.random_formula(rng, "", "", 1) for _ in range(2)]
    weak = "true", ("||", ("!", f"enabled {action}"), f"@{action}")
    return rng.choice(
        [weak, (f"enabled {action}", f"@{action}"), tuple(present), ("true", present[0])]
    )


def test_fairness_where_it_changes_the_verdict(worlds):
    seen = Counter()
    for rng, world in worlds(6):
        for _ in range(12):
            p, q = (twin.random_formula(rng, "", "", 1) for _ in range(2))
            formula = rng.choice([("F", p), ("G", ("F", p)), ("G", ("->", p, ("F", q))), ("G", p)])
            assumptions = [random_assumption(rng) for _ in range(rng.randrange(4))]
            fair = not assumptions or rng.random() < 0.3
            fails = twin.has_run(world, ("!", formula), fair=fair, assumptions=assumptions)
            if matters := twin.has_run(world, ("!", formula)):
                break
        result = decide("ltl", world, assuming(assumptions, formula), fair)
        assert result.holds != fails, (formula, assumptions)
        confirm(world, formula, result, fair=fair, assumptions=assumptions)
        seen[result.verdict, matters] += 1
    assert min(seen["holds", True], seen["fails", True]) > 2


def test_assumptions_anywhere_in_a_formula(worlds):
    """Their joining with `||`, and with other operators, against the twin's plain tableau."""
    seen = Counter()
    for rng, world in worlds(3):
        a, b = ((*rng.choice(["GF", "FG"]), rng.choice(twin.ATOMS)) for _ in range(2))
        formula = (rng.choice(["&&", "||", "->", "U"]), (a[0], a[1:]), (b[0], b[1:]))
        formula = rng.choice([formula, ("!", formula), ("&&", "p", formula), ("X", formula)])
        result = decide("ltl", world, formula)
        assert result.holds != twin.has_run(world, ("!", formula)), formula
        assert result.holds or result.run.loop is None or not world.true_on(formula, result.run)
        seen[result.verdict] += 1
    assert len(seen) == 2


def test_buchi_automata(worlds):
    seen = Counter()
    for rng, world in worlds(6):
        guards, states = ["true", *"pqr"], range(rng.randint(1, 4))
        edges = [(rng.choice(states), rng.choice(guards), rng.choice(states)) for _ in range(5)]
        edges += [(0, "true", 0)] if rng.random() < 0.5 else []
        accepting = {q: rng.choice(["true", "true", "r"]) for q in states if rng.random() < 0.4}
        final = frozenset(q for q in states[1:] if rng.random() < 0.15)
        conditions = world.props | {"true": ex.TRUE, None: ex.FALSE}
        never = Never(
            tuple(Edge(source, conditions[guard], target) for source, guard, target in edges),
            tuple(conditions[accepting.get(q)] for q in states),
            final,
        )
        result = decide("ltl", world, never)
        assert result.holds != twin.accepted(world, edges, accepting, final), (edges, accepting)
        assert result.holds or world.replayed(result.run)
        seen[result.verdict] += 1
    assert len(seen) == 2 and min(seen.values()) > 4


def test_cycles_of_some_events(worlds):
    seen = Counter()
    for rng, world in worlds(3):
        events = [n for n, event in enumerate(world.program.events) if rng.random() < 0.3]
        edges = {
            s: [(None, m.target) for m in ms if m.event in events] for s, ms in world.graph.items()
        }
        run = ltl.cycle_of(world.program, events).run
        assert bool(run) == bool(twin.going_on(edges, []))
        if run:
            names = {world.program.events[number].name for number in events}
            assert (
                world.replayed(run) and set() < {s.action for s in run.steps[run.loop :]} <= names
            )
        seen[bool(run)] += 1
    assert len(seen) == 2


def test_ctl(worlds):
    seen = Counter()
    for rng, world in worlds(9):
        formula = twin.random_formula(rng, ["AX", "EX", "AF", "EF", "AG", "EG"], ["AU", "EU"], 3)
        formula = ("AG", ("EF", formula)) if rng.random() < 0.15 else formula
        result = decide("ctl", world, formula)
        true_at = twin.satisfying(formula, world.nodes, world.successors, world.atom)
        assert result.holds == (set(world.initial) <= true_at), formula
        assert result.counts["states"] == len(world.graph)
        if result.run:
            assert (world.replayed(result.run)[0][0] in true_at) == result.holds
        seen[result.verdict] += 1
    assert len(seen) == 2 and min(seen.values()) > 8
