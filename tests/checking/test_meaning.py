"""A change that keeps a model's meaning keeps every verdict."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest

import kripke2ffa as k

SEEDS = range(8)
ACTIONS = ["a", "b", "put(0)", "put(1)"]
HEADER = "action a, b, put(0..1);\n"
LTL = [
    "G F {0}",
    "F G !{0}",
    "G ({0} -> F {1})",
    "G F {0} || G F {1}",
    "!{0} U {1}",
    "G ({0} -> X !{1})",
]
FAIR = ["G F {0}", "F {0}", "G F ({0} || {1})", "G ({0} -> F {1})"]
CTL = ["AG EF {0}", "AG ({0} -> AF {1})", "EG !{0}", "E[!{0} U {1}]", "AX EX {0}"]

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")


class Part:
    """A small automaton in which every state is reachable, with a prop that is its alone."""

    def __init__(self, rng, number, labels):
        self.prop, size, labels = f"p{number}", rng.randint(2, 3), rng.sample(labels, 3)
        self.edges = [(state, rng.choice(labels), (state + 1) % size) for state in range(size)]
        self.edges += [
            (rng.randrange(size), rng.choice(labels), rng.randrange(size)) for _ in "123"
        ]
        self.marked = rng.randrange(size)

    def text(self, name, variable="s"):
        commands = (f"[{a}] {variable} == {s} -> {variable} := {t};" for s, a, t in self.edges)
        prop = f"prop {self.prop} = {variable} == {self.marked};"
        return f"component {name} {{ var {variable} : 0..2 = 0; {prop} {' '.join(commands)} }}\n"


class Case:
    """Three components, a specification in two halves, and questions of every kind about them."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.silent = seed % 2 == 0
        self.parts = [Part(rng, n, [*ACTIONS, "tau"] if self.silent else ACTIONS) for n in range(3)]
        self.halves = [Part(rng, n, ACTIONS) for n in (3, 4)]
        self.actions = sorted({a for part in self.parts for _, a, _ in part.edges} - {"tau"})
        after, props = [f"@{action}" for action in self.actions], ["p0", "p1", "p2"]
        self.on_actions = [{"deadlock": True}, *self._formulas(after)]
        p, q = rng.sample(props, 2)
        self.questions = [*self.on_actions, {"always": f"!({p} && {q})"}, *self._formulas(props)]

    def _formulas(self, atoms):
        def one(of):
            return self.rng.choice(of).format(*self.rng.sample(atoms, 2))

        return [{"ltl": one(LTL)}, {"ltl": one(FAIR), "fair": True}, {"ctl": one(CTL)}]

    def declarations(self):
        names = ["A", "B", "C", "First", "Second"]
        return HEADER + "".join(map(Part.text, self.parts + self.halves, names))

    def text(self, system="A || B || C", more=""):
        return f"{self.declarations()} {more} system Spec = First || Second; system S = {system};"


def refinement(system, spec):
    """The verdict, and how long a shortest counterexample is."""
    result = k.refines(system, spec, project=True)
    return result.verdict, len(result.steps or ())


def answers(system, spec, questions):
    found = {str(question): k.verify(system, **question).verdict for question in questions}
    return found | {"refinement": refinement(system, spec)}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """For a seed: the case, its model as first written, and the answers for that."""

    @cache
    def plain(seed):
        case, path = Case(seed), tmp_path_factory.mktemp("plain") / "plain.gcl"
        path.write_text(case.text())
        model = k.load(path)
        return case, model, answers(model, model["Spec"], case.questions)

    return plain


def assert_same(plain, seed, changed, questions=None):
    case, model, expected = plain(seed)
    found = answers(changed, model["Spec"], case.questions if questions is None else questions)
    assert found == {question: expected[question] for question in found}, case.text()


def test_every_kind_of_question_both_holds_and_fails(plain):
    seen = Counter()
    for seed in SEEDS:
        case, _, expected = plain(seed)
        seen.update((*question, expected[str(question)]) for question in case.questions)
        seen["refinement", expected["refinement"][0]] += 1
    assert len(seen) == 12, seen


@pytest.mark.parametrize("seed", SEEDS)
def test_reordering_and_regrouping(plain, gcl, seed):
    case = plain(seed)[0]
    assert_same(
        plain, seed, gcl(case.text(["C || (B || A)", "(B || C) || A", "C || A || B"][seed % 3]))
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_into_loaded_files(plain, gcl, write, seed):
    for name, part in zip("ABC", plain(seed)[0].parts, strict=True):
        write(f"{name}.gcl", HEADER + part.text(name, name.lower() * 2))
    write("pair.gcl", 'system Pair = load "B.gcl" || load "C.gcl:C";')
    assert_same(plain, seed, gcl('system S = load "A.gcl" || load "pair.gcl";'))


@pytest.mark.parametrize("seed", SEEDS)
def test_names_that_collide(plain, gcl, tmp_path, seed):
    """The files, the components, the variables and a constant are all called the same."""
    name = ["Main", "process", "state", "size"][seed % 4]
    for number, part in enumerate(plain(seed)[0].parts):
        (tmp_path / str(number)).mkdir()
        text = f"{HEADER} const N = {number}; {part.text(name, name)}"
        (tmp_path / str(number) / f"{name}.gcl").write_text(text)
    system = " || ".join(f'load "{number}/{name}.gcl"' for number in range(3))
    model = gcl(f"system {name} = {system};")
    assert_same(plain, seed, model)
    assert len(k.simulate(model, 0).run.initial) == 3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_passive_watcher(plain, gcl, seed):
    """Fairness is owed to a watcher too, which assumes nothing new if it joins every step."""
    case = plain(seed)[0]
    watched = case.actions[::2] if case.silent else case.actions
    commands = " ".join(f"[{action}] true -> last := {n};" for n, action in enumerate(watched))
    watcher = f"component Watcher {{ var last : 0..3 = 0; {commands} }}"
    questions = [q for q in case.questions if not (case.silent and "fair" in q)]
    assert_same(plain, seed, gcl(case.text("A || Watcher || B || C", watcher)), questions)


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_the_specification(plain, seed):
    _, model, expected = plain(seed)
    halves = [refinement(model, model[name]) for name in ("First", "Second")]
    assert min(halves) == expected["refinement"]  # a failure comes first, the shorter of two
    for whole in (k.translate(model["Spec"]), k.explore(model["Spec"]).automaton):
        assert refinement(model, whole) == expected["refinement"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("extension", ["aut", "dot", "gcl"])
def test_a_round_trip_that_keeps_the_steps(plain, gcl, tmp_path, extension, seed):
    case, model, _ = plain(seed)
    for name in "ABC":
        k.save(model[name], tmp_path / f"{name}.{extension}")
    system = " || ".join(f'load "{name}.{extension}"' for name in "ABC")
    assert_same(plain, seed, gcl(f"system S = {system};"), case.on_actions)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("extension", ["ffa", "gen"])
def test_a_round_trip_that_keeps_the_traces(plain, tmp_path, extension, seed):
    _, model, expected = plain(seed)
    for name in ("S", "Spec"):
        k.save(model[name], tmp_path / f"{name}.{extension}")
    system, spec = (k.load(tmp_path / f"{name}.{extension}") for name in ("S", "Spec"))
    assert k.equivalent(system, model)
    assert refinement(system, spec)[0] == expected["refinement"][0]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_round_trip_through_promela_keeps_the_deadlocks(plain, tmp_path, seed):
    _, model, expected = plain(seed)
    k.save(model, tmp_path / "S.pml")
    (outcome,) = k.check(k.load(tmp_path / "S.pml"), "deadlock")
    assert outcome.result.verdict == expected[str({"deadlock": True})]


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_asking_from_several_threads(plain, gcl, seed):
    case, _, expected = plain(seed)
    model = gcl(case.text())

    def ask(question):
        return answers(model["S"], model["Spec"], [question])

    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(ask, case.questions):
            assert found.items() <= expected.items()
