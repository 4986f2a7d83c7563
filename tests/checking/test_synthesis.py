"""Synthesis against the textbook fixed point."""

import random
from collections import Counter
from functools import cache

import pytest

import kripke2ffa as k
import naive
import networks
from kripke2ffa.base import budget
from kripke2ffa.checking import supervisors, synthesis
from kripke2ffa.model.systems import Parallel, marking, stored
from support import CASES, MODELS, or_absent, require, rows, shared


def safe_pairs(plant, spec, free):
    """The pairs of classes from which no uncontrollable word of the plant leaves the spec."""

    def step(pair, action):
        return plant.step(pair[0], action), spec.follow(pair[1], action)

    start = (plant.start(), spec.start())
    pairs = naive.explore(start, lambda pair: (step(pair, a) for a in plant.alphabet))
    good = {pair for pair in pairs if all(pair)}
    while bad := {p for p in good if any(step(p, u)[0] and step(p, u) not in good for u in free)}:
        good -= bad
    return start, step, good


def test_the_closed_loop_is_controllable_and_maximal():
    seen = Counter()
    for seed in range(300):
        rng = random.Random(seed)
        plant = naive.random_nfa(rng, "abc")
        spec, free = (
            naive.random_nfa(rng, naive.random_alphabet(rng)),
            rng.sample("abc", rng.randint(0, 2)),
        )
        start, step, good = safe_pairs(plant, spec, free)
        result = k.synthesize(spec.build(), plant.build(), uncontrollable=free)
        assert result.holds == (start in good or not start[0]), seed
        if result:
            assert naive.agrees(naive.of(result.controller), start, step, good.__contains__), seed
        else:
            assert set(result.trace) <= set(free) and plant.accepts(result.trace)
            assert not spec.accepts(a for a in result.trace if a in spec.alphabet)
        seen[result.verdict] += 1
    assert min(seen.values()) > 50


def test_a_controller_can_be_kept_composed_and_checked_again(run, tmp_path, gcl):
    factory = MODELS / "factory.gcl"
    assert (
        run("synthesize", f"{factory}:Rules", f"{factory}:Plant", "-o", tmp_path / "c.gcl").code
        == 0
    )
    model = gcl(f"""{factory.read_text()}
        system Loop = Plant || load "c.gcl";
        check again: Loop respects Rules;
        check most: Plant || Foreman(false) || Priority refines Loop;
        check moves: Loop deadlock free;""")
    assert all(k.check(model))


def test_an_assumption_can_be_kept_as_a_contract(run, tmp_path):
    path, out = MODELS / "contract.gcl", tmp_path / "assumption.gcl"
    arguments = (f"{path}:Alternate", f"{path}:Server", "--interface", "ask,answer", "-o", out)
    assert run("quotient", *arguments, "--json").data["states"] == 3
    assert "[ask] state == 0 -> state := 1;" in out.read_text()
    assert run("refines", f"{path}:Patient", out, "--project").code == 0
    assert run("refines", f"{path}:Pushy", out, "--json").data["trace"] == ["ask", "ask"]


@pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
@pytest.mark.parametrize("row", or_absent(rows("data/faudes/synthesis.csv")))
def test_the_results_of_libfaudes(row):
    folder = shared("data/faudes")
    plant, spec, expected = (k.load(folder / name) for name in row.values())
    assert k.equivalent(k.synthesize(spec, plant).controller, expected)


def test_unobservable_events_are_refused(run, tmp_path):
    folder = shared("data/faudes")
    result = run(
        "synthesize", folder / "wspec3.gen", folder / "wplant3.gen", "-o", tmp_path / "c.aut"
    )
    assert (
        result.code == 2 and "unobservable events are not supported in synthesis: `f`" in result.err
    )


def random_problem(rng, *, deterministic=False):
    """A specification and a plant of several components each, and the uncontrollable actions."""

    def component(name, actions):
        own = networks.random_component(rng, name, actions)
        return stored(supervisors.determinised(own.automaton), name) if deterministic else own

    names = "PQR"[: rng.randint(1, 3 if deterministic else 2)]
    plant = Parallel(tuple(component(name, "abcd") for name in names))
    known = plant.alphabet if deterministic else (*plant.alphabet, "e")
    specs = [networks.random_component(rng, name, known) for name in "ST"]
    specs = [stored(supervisors.determinised(s.automaton), s.name) for s in specs]
    free = [action for action in plant.alphabet if rng.random() < 0.35]
    return Parallel(tuple(specs[: rng.randint(1, 2)])), plant, free


def marked_twin(system):
    """The system's automaton by the interpreter, and its marked states."""
    reference = networks.Reference(system)
    number = {state: n for n, state in enumerate(reference.graph)}
    edges = tuple(
        (number[state], reference.program.events[move.event].action, number[move.target])
        for state, moves in reference.graph.items()
        for move in moves
    )
    twin = naive.Nfa(
        system.alphabet, len(number), frozenset(map(number.get, reference.initial)), edges
    )
    return twin, {n for state, n in number.items() if reference.holds(marking(system), state)}


def nonblocking_pairs(spec, plant, free):
    """As `safe_pairs`, and each state of the plant keeps a way to a marked one. None if large."""
    (goal, wanted), (own, marked) = marked_twin(spec), marked_twin(plant)
    alphabet = dict.fromkeys(own.alphabet + goal.alphabet)

    @cache
    def step(pair, action):
        return own.follow(pair[0], action), goal.follow(pair[1], action)

    def moves(node):
        state, pair = node
        options = [(t, a) for s, a, t in own.edges if s == state]
        options += [(state, a) for a in alphabet if a not in own.alphabet]
        after = [(t, pair if a is None else step(pair, a)) for t, a in options]
        return [(t, p) for t, p in after if p in good]

    def is_fine(pair):
        if any(step(pair, u)[0] and step(pair, u) not in good for u in free):
            return False
        futures = (naive.explore((state, pair), moves) for state in pair[0])
        return all(any(s in marked and p[1] & wanted for s, p in f) for f in futures)

    start = (own.start(), goal.start())
    good = {p for p in naive.explore(start, lambda p: (step(p, a) for a in alphabet)) if all(p)}
    if len(good) > 40:
        return None
    while bad := {pair for pair in good if not is_fine(pair)}:
        good -= bad
    return start, step, good


@pytest.mark.usefixtures("one_budget")
def test_the_nonblocking_loop_is_the_largest_in_which_no_state_blocks():
    seen = Counter()
    for seed in range(70):
        spec, plant, free = random_problem(random.Random(seed))
        if not (expected := nonblocking_pairs(spec, plant, free)):
            continue
        start, step, good = expected
        result = synthesis.synthesize(spec, plant, free, nonblocking=True)
        assert result.holds == (start in good), seed
        if result:
            assert naive.agrees(naive.of(result.controller), start, step, good.__contains__), seed
        else:
            assert set(result.trace) <= set(free) and marked_twin(plant)[0].accepts(result.trace)
        seen[result.verdict] += 1
    assert min(seen["holds"], seen["fails"]) > 15, seen


@pytest.mark.usefixtures("one_budget")
@pytest.mark.parametrize("nonblocking", [False, True])
def test_split_controllers_make_the_same_closed_loop(nonblocking):
    seen = Counter()
    for seed in range(50):
        spec, plant, free = random_problem(random.Random(seed))
        whole = synthesis.synthesize(spec, plant, free, nonblocking=nonblocking)
        split = synthesis.synthesize(spec, plant, free, nonblocking=nonblocking, split=True)
        assert split.verdict == whole.verdict and split.controller is None, seed
        if whole:
            parts = [stored(c.automaton, f"C{n}") for n, c in enumerate(split.controllers)]
            loop, expected = marked_twin(Parallel((plant, *parts)))[0], naive.of(whole.controller)
            assert naive.shortest_violation(loop, expected) is None, seed
            assert naive.shortest_violation(expected, loop) is None, seed
        seen[split.method or "fails"] += 1
    assert len(seen) == 2 + nonblocking and min(seen.values()) > 1, seen


@pytest.mark.usefixtures("one_budget")
def test_nonblocking_loops_are_those_of_libfaudes(tmp_path):
    try:
        import faudes
    except ImportError:
        require(False, "the `faudes` package")

    def generator(automaton):
        built = faudes.Generator()
        for action in automaton.alphabet:
            built.InsEvent(action)
        for state, marked in enumerate(supervisors.marks(automaton)):
            (built.InsMarkedState if marked else built.InsState)(f"s{state}")
        built.SetInitState("s0")
        for source, action, target in automaton.edges():
            built.SetTransition(f"s{source}", action, f"s{target}")
        return built

    def product(systems):
        whole, *others = [generator(system.automaton) for system in systems]
        for other in others:
            whole, before = faudes.Generator(), whole
            faudes.Parallel(before, other, whole)
        return whole

    seen = Counter()
    for seed in range(60):
        spec, plant, free = random_problem(random.Random(seed), deterministic=True)
        controllable, expected = faudes.EventSet(), faudes.Generator()
        for action in set(plant.alphabet) - set(free):
            controllable.Insert(action)
        faudes.SupCon(
            product(plant.parts), controllable, product(plant.parts + spec.parts), expected
        )
        result = synthesis.synthesize(spec, plant, free, nonblocking=True)
        assert result.holds == (expected.Size() > 0), seed
        assert not result or faudes.LanguageEquality(
            generator(result.controller.automaton), expected
        )
        seen[result.verdict] += 1
    assert min(seen["holds"], seen["fails"]) > 10, seen


def test_a_plant_is_reduced_before_it_is_determinised():
    model = k.load(CASES / "slow_synthesis.gcl")
    result = k.synthesize(model["S"], model["I"], limits=k.Limits(max_states=20_000))
    assert result.controller.states == 1


def test_a_line_of_twelve_cells_gets_small_controllers():
    model = k.load(shared("data/waters/tline_6.wmod"), N=12)
    spec, plant = model["specifications"].system, model["plants"].system
    with budget.enforce():
        result = synthesis.synthesize(spec, plant, (), nonblocking=True, split=True)
    assert len(result.controllers) >= 12 and max(c.states for c in result.controllers) < 20
