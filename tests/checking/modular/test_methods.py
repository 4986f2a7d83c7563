"""Each modular method, without the race, against the interpreter or the plain check."""

import random
from collections import Counter
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import pytest

import naive
from kripke2ffa.checking import controllability
from kripke2ffa.checking.modular import division, obstacles, ruin
from kripke2ffa.checking.modular.deciding import modularly
from kripke2ffa.checking.modular.obstacles import Obstacle, TooLarge
from kripke2ffa.checking.modular.stuttering import insensitive
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import (
    Comparison,
    Condition,
    Controllable,
    DeadlockFree,
    DivergenceFree,
    Nonblocking,
    Temporal,
)
from kripke2ffa.model.formulas import After, Connective, Holds
from kripke2ffa.model.systems import Parallel, Relabel, marking, relabel, stored
from kripke2ffa.model.variables import BOOL, Variable
from networks import ACTIONS, Reference, plain, random_condition, random_system

pytestmark = pytest.mark.usefixtures("one_budget")


def cases(count, **shape):
    """Yields a generator, a system and a tally, and then checks that both verdicts were common."""
    seen = Counter()
    for seed in range(count):
        print("seed", seed)
        rng = random.Random(seed)
        yield rng, random_system(rng, **shape), seen
    assert min(seen["holds"], seen["fails"]) >= count // 6, seen


@pytest.fixture(autouse=True)
def small_first_efforts(monkeypatch):
    """So that these small systems are given up and taken up again, as large ones are."""
    monkeypatch.setattr(obstacles, "EFFORTS", (16, 128, 1 << 20))


def too_large(*_):
    raise TooLarge("as the test wants")


@pytest.fixture
def method(request, monkeypatch):
    """Takes away the methods that would come first."""
    if request.param != "modular":
        monkeypatch.setattr(division, "divided", too_large)
    if "leaving out" in request.param:
        monkeypatch.setattr(ruin, "_in_a_tree", too_large)
    return request.param


TREE, OMISSION = "modular, minimised in a tree", "modular, leaving out components"


@pytest.mark.parametrize("method", ["modular", TREE, OMISSION], indirect=True)
def test_traces(method):
    for rng, system, seen in cases(80):
        spec = naive.random_nfa(rng, rng.sample(ACTIONS, 2), most=3)
        claim = Comparison("respects", system, stored(spec.build(), "Spec"))
        result, reference = modularly(claim, plain), Reference(system)
        assert result.method.split(";")[0] == method

        def after(pair, spec=spec, reference=reference):
            for move in reference.graph[pair[0]]:
                yield move.target, spec.follow(pair[1], reference.program.events[move.event].action)

        pairs = [p for s in reference.initial for p in naive.explore((s, spec.start()), after)]
        assert result.holds == all(states for _, states in pairs)
        if not result:
            assert not spec.accepts(result.trace)
            assert not result.trace or spec.accepts(result.trace[:-1])
        seen[result.verdict] += 1


@pytest.mark.parametrize("method", [TREE, OMISSION], indirect=True)
def test_conditions(method):
    for rng, system, seen in cases(120):
        condition, wanted = random_condition(rng, system), rng.random() < 0.5
        result = modularly(Condition("reaches" if wanted else "always", system, condition), plain)
        reference = Reference(system)
        found = any(reference.holds(condition, state) == wanted for state in reference.graph)
        assert (result.holds, bool(result.run), result.method) == (found == wanted, found, method)
        if found:
            assert reference.holds(condition, reference.states_of(result.run)[-1]) == wanted
        seen["fails" if found else "holds"] += 1


def test_nonblocking():
    for rng, system, seen in cases(200):
        given = random_condition(rng, system) if rng.random() < 0.3 else None
        result, reference = modularly(Nonblocking(system, given), plain), Reference(system)
        marked = {s for s in reference.graph if reference.holds(given or marking(system), s)}
        blocked = {s for s in reference.graph if marked.isdisjoint(reference.reachable(s))}
        assert result.holds == (not blocked)
        assert result or reference.states_of(result.run)[-1] in blocked
        seen[result.verdict] += 1


def test_deadlock():
    for rng, system, seen in cases(100, ring=0.45):
        unless = random_condition(rng, system, 1) if rng.random() < 0.5 else ex.FALSE
        result, reference = modularly(DeadlockFree(system, unless), plain), Reference(system)
        stuck = [s for s, moves in reference.graph.items() if not moves]
        stuck = [s for s in stuck if not reference.holds(unless, s)]
        assert result.holds == (not stuck)
        assert result or reference.states_of(result.run)[-1] in stuck
        seen[result.verdict] += 1


def test_divergence():
    for rng, system, seen in cases(60):
        system = relabel(system, dict.fromkeys(rng.sample(ACTIONS, 1)))
        result, reference = modularly(DivergenceFree(system), plain), Reference(system)
        events, endless = reference.program.events, set(reference.graph)

        def can_stay(state, reference=reference, events=events, endless=endless):
            moves = reference.graph[state]
            return any(not events[m.event].action and m.target in endless for m in moves)

        while ending := {state for state in endless if not can_stay(state)}:
            endless -= ending
        assert result.holds == (not endless)
        if not result:
            reference.states_of(result.run)
            assert result.cycle == [] and result.run.loop < len(result.steps)
        seen[result.verdict] += 1


@pytest.mark.parametrize("semantics", ["failures", "failures-divergences"])
def test_failures(semantics):
    for rng, system, seen in cases(50, ring=0.7):
        actions = rng.sample(system.alphabet, min(2, len(system.alphabet)))
        spec = naive.random_nfa(rng, actions, most=2, silent=True)
        spec = spec._replace(edges=(*spec.edges, *((0, a, 0) for a in actions)))
        claim = Comparison("respects", system, stored(spec.build(), "Spec"), semantics)
        result = modularly(claim, plain)
        assert result.verdict == plain(claim).verdict
        if result.refused is not None:
            reference = Reference(system)
            moves = reference.graph[reference.states_of(result.run)[-1]]
            offered = {reference.program.events[move.event].action for move in moves}
            assert offered <= set(actions) - set(result.refused)
        seen[result.verdict] += 1


@pytest.mark.parametrize("modular", [False, True])
def test_controllability_is_a_matter_of_states(modular):
    for rng, system, seen in cases(70, names="ST"):
        plant = random_system(rng, "PQ")
        free = frozenset(rng.sample(ACTIONS, 2))
        plant = Relabel(plant, {}, free.intersection(plant.alphabet))
        always = partial(modularly, plain=plain) if modular else plain
        result = controllability.decide(Controllable(system, plant), always)
        whole, sides = Reference(Parallel((plant, system))), (Reference(plant), Reference(system))

        def refused(state, sides=sides, free=plant.uncontrollable & set(system.alphabet)):
            offered, taken = (
                {side.program.events[move.event].action for move in side.graph[own]}
                for side, own in zip(sides, (state[:2], state[2:]), strict=True)
            )
            return free & offered - taken

        assert result.holds == (not any(map(refused, whole.graph)))
        assert result or result.action in refused(whole.states_of(result.run)[-1])
        seen[result.verdict] += 1


def random_atom(rng, system):
    if rng.random() < 0.5:
        return After(frozenset(rng.sample(ACTIONS, rng.randint(1, 2))))
    return Holds(random_condition(rng, system, rng.randrange(2)))


def random_formula(rng, atom, temporal, depth):
    if depth == 0:
        return atom()
    operator = rng.choice([*temporal, *temporal, "!", "&&", "||", "->", "<->"])
    arity = 1 if operator[-1] in "!FG" else 2
    depths = [rng.choice([depth - 1, rng.randrange(depth)]) for _ in range(arity)]
    return Connective(operator, tuple(random_formula(rng, atom, temporal, d) for d in depths))


def is_kept(formula):
    with suppress(Obstacle):
        insensitive(formula)
        return True
    return False


def value_on(formula, letters, loop, reference):
    """The value at each position of a lasso, whose letters are a last action and a state."""
    if isinstance(formula, After):
        return [action in formula.actions for action, _ in letters]
    if isinstance(formula, Holds):
        return [reference.holds(formula.condition, state) for _, state in letters]
    operands = [value_on(operand, letters, loop, reference) for operand in formula.operands]
    rule = {
        "!": lambda p, q, later: not p,
        "&&": lambda p, q, later: p and q,
        "||": lambda p, q, later: p or q,
        "->": lambda p, q, later: q or not p,
        "<->": lambda p, q, later: p == q,
        "F": lambda p, q, later: p or later,
        "G": lambda p, q, later: p and later,
        "U": lambda p, q, later: q or (p and later),
        "W": lambda p, q, later: q or (p and later),
        "R": lambda p, q, later: q and (p or later),
    }[formula.operator]
    values = [formula.operator in "GWR"] * len(letters)
    for _ in range(len(letters) + 1):
        values = list(map(rule, operands[0], operands[-1], [*values[1:], values[loop]]))
    return values


def test_a_formula_that_is_kept_cannot_tell_added_silent_steps():
    rng, seen = random.Random(0), Counter()
    p = Holds(ex.cell(Variable("p", BOOL, (None,))))
    atoms = [p, After(frozenset("a")), After(frozenset("b"))]
    states_are_values = SimpleNamespace(holds=lambda _, state: state)

    def tells(formula):
        states = rng.choices([False, True], k=4)
        letters = list(zip([None, *rng.choices([None, *"aabb"], k=3)], states, strict=True))
        loop, at = rng.randint(1, 3), rng.randint(1, 4)
        longer = [*letters[:at], (None, states[at - 1]), *letters[at:]]
        before = value_on(formula, letters, loop, states_are_values)[0]
        return before != value_on(formula, longer, loop + (at <= loop), states_are_values)[0]

    for _ in range(500):
        formula = random_formula(rng, lambda: rng.choice(atoms), "FGURW", 3)
        seen[is_kept(formula), any(tells(formula) for _ in range(30))] += 1
    assert not seen[True, True] and seen[True, False] > 50 and seen[False, True] > 50, seen


@pytest.mark.parametrize("logic", ["ltl", "ctl"])
def test_formulas(logic):
    temporal = "FGURW" if logic == "ltl" else ["AF", "EF", "AG", "EG", "AU", "EU"]
    for rng, system, seen in cases(70, ring=0.7):
        atom = partial(random_atom, rng, system)
        formulas = (random_formula(rng, atom, temporal, rng.randint(2, 3)) for _ in range(999))
        claim = Temporal(logic, system, next(filter(is_kept, formulas)))
        result = modularly(claim, plain)
        assert result.verdict == plain(claim).verdict
        seen[result.verdict] += 1
        if run := result.run:
            reference = Reference(system)
            actions = [None, *(step.action if step.visible else None for step in run.steps)]
            letters = list(zip(actions, reference.states_of(run), strict=True))
            if logic == "ltl" and run.loop is not None:
                letters += [(None, letters[-1][1])] * (run.loop == len(run.steps))
                assert not value_on(claim.formula, letters, run.loop + 1, reference)[0]
