"""What a Waters module means. Where Waters' compiler takes a module, it gives the same."""

import itertools
import pickle
import random
import re

import pytest

import kripke2ffa as k
from support import MODELS
from waters_xml import (
    USUAL,
    automaton,
    constant,
    event,
    event_list,
    foreach,
    instance,
    module,
    tag,
    term,
    variable,
)

X = variable("x", "0 @ 2", "x == 0")
Y = variable("y", "0 @ 1", "y == 0")


@pytest.fixture
def wmod(write):
    return lambda *parts, **lists: k.load(write("m.wmod", module(*parts, **lists)))


def verdicts(model, **options):
    return {outcome.name: outcome.result.verdict for outcome in k.check(model, **options)}


def states(model):
    return k.count(model).counts["states"]


def first_steps(model):
    """Each step from the start, as its action and the values after it."""
    kripke = k.explore(model)
    after = ((action, kripke.values(target)) for action, target in kripke.steps(0))
    return sorted(f"{action} " + "".join(map(str, values.values())) for action, values in after)


def test_the_sample(run):
    result = run("check", MODELS / "line.wmod", "--json")
    assert [(c["name"], c["verdict"]) for c in result.data["checks"]] == [
        ("controllable", "holds"),
        ("nonblocking", "holds"),
        ("in_order", "holds"),
    ]
    assert states(k.load(MODELS / "line.wmod", N=3)) > states(k.load(MODELS / "line.wmod"))


@pytest.mark.parametrize(
    ("edges", "steps"),
    [
        ([("p", "a", "q"), ("G", "a", "r")], ["a q0"]),
        ([("p", "b", "q"), ("G", "a", "G")], ["a p0", "a q0", "b q0"]),
        ([("H", "a", "q"), ("G", "a", "r")], ["a r0"]),
        ([("K", "a", "q"), ("G", "a", "r")], ["a q0", "a r0"]),
        ([("p", "a", "q", "x == 1"), ("G", "a", "r")], ["a r0"]),
        ([("p", "a", "q", "x == 0"), ("G", "a", "r")], ["a q0"]),
        ([("p", "a", "q", "", "x -= 1"), ("G", "a", "r")], []),
    ],
)
def test_an_edge_from_inside_a_group_overrules_the_groups(wmod, edges, steps):
    groups = {"G": "pq", "H": "G", "K": "pqr"}
    assert first_steps(wmod(X, automaton("A", *edges, groups=groups))) == steps


@pytest.mark.parametrize(
    ("guard", "actions", "values"),
    [
        ("", "x = 1; y = x", ["10"]),
        ("", "x += 3", []),
        ("", "x = 1; x = 2", []),
        ("", "y |= 1; x = 2 + (0 - 5) % 3", ["01"]),
        ("", "x = 3 + (0 - 5) / 2", ["10"]),
        ("", "x = ite(y, 1, max(0, 2, 1))", ["20"]),
        ("~x > x", "", ["10", "20"]),
        ("~y == ~x + 1", "", ["01"]),
        ("~x == 2 or ~y == 1", "", ["01", "11", "20", "21"]),
        ("x != 0 and 2 / x == 1", "", []),
        ("A == p", "", ["00"]),
    ],
)
def test_guards_and_actions(wmod, guard, actions, values):
    model = wmod(X, Y, automaton("A", ("p", "a", "q", guard, actions)))
    assert first_steps(model) == [f"a q{each}" for each in values]


@pytest.mark.parametrize(("other", "steps"), [("x = 1", ["a qq1"]), ("x = 2", []), ("", ["a qq1"])])
def test_the_actions_on_one_event_must_agree(wmod, other, steps):
    second = automaton("B", ("p", "a", "q", "", other), ("q", "a", "p", "", "x = 0"))
    model = wmod(X, automaton("A", ("p", "a", "q", "", "x = 1")), second)
    assert first_steps(model) == steps and model.alphabet == ("a",)


def test_arrays_and_enumerations(wmod):
    cells = foreach("Component", "i", "0 @ 1", variable("z[i]", "[off, on]", "z[i] == off"))
    lamp = variable("lamp", "[on, dim, off]", "lamp != dim", marked="lamp == z[1]")
    edges = (
        ("p", "a", "p", "z[y] == off", "z[y] = on; y = 1 - y"),
        ("p", "b", "p", "", "lamp = z[y]"),
    )
    model = wmod(Y, cells, lamp, automaton("A", *edges))
    assert k.count(model).counts["initial"] == 2
    assert k.verify(model, always="z[1] == off").trace == ["a", "a"]
    assert k.verify(model, always="lamp != dim & (marked == (lamp == z[1]))")
    with pytest.raises(k.ModelError, match="index of `z`"):
        states(wmod(X, cells, automaton("A", ("p", "a", "p", "z[x] == off", "x += 1"))))


def test_loops_and_aliases(wmod):
    odd = foreach("Event", "i", "RANGE", "go[i]", where="i % 2 == 1")
    after = tag("EventAlias", term("after[i]"), event_list("go[(i + 1) % N]"))
    model = wmod(
        automaton("A", ("p", "odd[up]", "q"), ("p", "after[3]", "r"), blocked="b"),
        constants=[constant("N", "4"), constant("RANGE", "0 @ (N - 1)")],
        events=[*USUAL, event("go", "RANGE", "[up, down]")],
        aliases=[
            tag("EventAlias", event_list(odd), Name="odd"),
            foreach("EventAlias", "i", "RANGE", after),
        ],
    )
    assert first_steps(model) == ["go[0][down] r", "go[0][up] r", "go[1][up] q", "go[3][up] q"]
    assert "b" in model.alphabet and model.constants == {"N": 4}


def test_instances(wmod, write, tmp_path):
    needed = {"scope": "REQUIRED_PARAMETER"}
    counter = module(
        variable("n", "0 @ TOP", "n == 0"),
        automaton("A", ("p", "tick", "q", "", "n += 1"), ("q", "rest", "p", "A == q"), marked="p"),
        constants=[constant("TOP", "1")],
        events=[
            event("tick", **needed),
            event("rest"),
            event(":accepting", kind="PROPOSITION", **needed),
        ],
    )
    write("counter.wmod", counter)
    marks = {":accepting": "ACCEPTING"}
    model = wmod(
        instance("one", "counter", {"tick": "a", **marks}),
        instance("two[0]", "counter", {"tick": event_list("a", "b"), "TOP": "1 + 1", **marks}),
        automaton("Watch", ("p", "u", "p", "one.n == 1")),
    )
    assert set(model.alphabet) == {"a", "b", "u", "one.rest", "two[0].rest"}
    assert k.verify(model, reaches="two[0].n == 2 & one.A == q") and len(model.paths) == 2
    assert verdicts(model) == {"controllable": "holds", "nonblocking": "holds"}
    for bindings, message in (
        (marks, "`tick` is not bound"),
        ({"tick": "u", **marks}, "`u` is uncontrollable"),
        ({"tick": "a", "rest": "b", **marks}, "no parameter `rest`"),
    ):
        with pytest.raises(k.InputError, match=message):
            wmod(instance("one", "counter", bindings))


@pytest.mark.parametrize("kind", ["SPEC", "SUPERVISOR", "PROPERTY"])
@pytest.mark.parametrize("guard", ["", "x == 0"])
def test_an_event_that_no_plant_knows_can_always_happen(wmod, kind, guard):
    model = wmod(X, automaton("S", ("p", "u", "q", guard), kind=kind))
    model = pickle.loads(pickle.dumps(model))
    (failure,) = (outcome for outcome in k.check(model) if not outcome.result)
    assert failure.name == ("S" if kind == "PROPERTY" else "controllable")
    assert [*failure.result.trace, failure.result.action][:2] == ["u", "u"]


def test_marking(wmod):
    assert verdicts(wmod(automaton("A", ("p", "a", "q"))))["nonblocking"] == "holds"
    assert verdicts(wmod(automaton("A", ("p", "a", "q"), marked="p")))["nonblocking"] == "fails"
    assert verdicts(wmod(automaton("A", blocked="ACCEPTING")))["nonblocking"] == "fails"
    other = automaton("A", ("p", "a", "q"), marked="p", mark="marked")
    own = [*USUAL, event("marked", kind="PROPOSITION")]
    assert verdicts(wmod(other, events=own))["nonblocking"] == "holds"


def test_forbidden_states_are_a_prop(wmod):
    parts = [automaton(n, ("p", e, "q"), marked="q", mark="FORBIDDEN") for n, e in ("Aa", "Bb")]
    with pytest.warns(k.ModelWarning, match="forbidden states of `A`, `B`"):
        model = wmod(*parts, events=[*USUAL, event(":forbidden", kind="PROPOSITION")])
    assert len(k.verify(model, always="!forbidden").trace) == 1


def test_names_in_conditions(wmod):
    model = wmod(X, automaton("A", ("p", "a", "x"), marked="p"), automaton("B", ("p", "a", "q")))
    model = pickle.loads(pickle.dumps(model))
    assert k.verify(model, always='(A == "x") == (B.state == q) && A.marked == :accepting')
    assert k.verify(model, ltl="marked && F !marked") and states(model["B"]) == 2
    with pytest.warns(k.ModelWarning, match="never equal"):
        assert k.verify(model, always="x != 7")
    for text, message in (
        ("A == x", "a name of its own"),
        ("A == q", "no value `q`"),
        ("C", "unknown"),
    ):
        with pytest.raises(k.InputError, match=message):
            k.verify(model, always=text)


def test_synthesis_takes_the_two_sides(wmod):
    plant = automaton("G", ("p", "a", "q"), ("q", "u", "p"), ("p", "b", "p"))
    model = wmod(plant, automaton("K", blocked="u", kind="SPEC"))
    assert verdicts(model)["controllable"] == "fails"
    controller = k.synthesize(model["specifications"], model["plants"]).controller
    assert controller.accepts(["b"]) and not controller.accepts(["a"])


ENTITY = '<!DOCTYPE Module [<!ENTITY e SYSTEM "other.txt">]><Module Name="&e;"/>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ENTITY, "document type"),
        ('<Module Name="&e;"/>', "undefined entity"),
        (module(X)[:-30], "cut short"),
        ("<Automata/>", "expected a <Module>"),
        (module(tag("Conditional")), "<Conditional> is not supported"),
        (module(X).replace('"=="', '"number"'), "`Operator` cannot be `number`"),
        (module(X, X), "two components are named `x`"),
        (module(automaton("A", ("p", "c", "p"))), "unknown event `c`"),
        (module(automaton("A", ("p", "a[0]", "p"))), "too many indices"),
        (module(automaton("A", ("p", "", "p"))), "has no event"),
        (module(automaton("A", ("p", "ACCEPTING", "p"))), "cannot label an edge"),
        (module(automaton("A", ("p", "a", "p", "z > 0"))), "unknown name `z`"),
        (module(automaton("A", ("p", "a", "p", "1 / 0"))), "division by zero"),
        (module(automaton("A", ("p", "a", "p", "", "A = p"))), "only its own edges"),
        (module(automaton("A", groups={"G": "H", "H": "G"})), "contains itself"),
        (module(X, automaton("A", ("p", "a", "p", "", "x = 1"), kind="PROPERTY")), "only watch"),
        (module(X, variable("e", "[k]", "e == x")), "mixes a number"),
        (module(variable("x", "1 @ 0", "1")), "is empty"),
        (module(foreach("Component", "i", "0 @ 2000000000")), "over the limit"),
        (module(instance("i", "m", {})), "over the limit on nesting"),
        (module(instance("i", "absent", {})), "cannot read"),
    ],
    ids=lambda text: text[-24:],
)
@pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
def test_bad_input_has_a_place_and_a_cause(write, text, message):
    with pytest.raises(k.InputError, match=re.escape(message)) as caught:
        k.load(write("m.wmod", text))
    assert caught.value.position


def test_the_declared_code_page_is_used(write):
    text = module(automaton("A", ("p", "é", "p")), events=[event("é")])
    legacy = text.replace('"1.0"', '"1.0" encoding="windows-1252"')
    for data in (legacy.encode("cp1252"), legacy.encode("utf-16"), text.encode()):
        assert k.load(write("m.wmod", data)).alphabet == ("é",)


GUARDS = ["", "", "x < 2", "x == y", "y == 1", "x > 0 and y == 0", "x == 2 or y == 1"]
ACTIONS = ["", "", "x = x + 1", "x = y", "y = 1 - y", "x = 0; y = 1", "x = x - 1"]


def random_automata(rng):
    """By name: the kind, the edges and the marked states. Only plants have a choice of edges."""
    automata = {}
    for name, kind in (("A", "PLANT"), ("B", "PLANT"), ("S", "SPEC"), ("P", "PROPERTY")):
        guards = GUARDS if rng.random() < 0.6 else [""]
        pairs = list(itertools.product("pq", rng.sample("abu", 2)))
        edges = []
        for source, label in (
            rng.choices(pairs, k=5) if kind == "PLANT" else rng.sample(pairs, rng.randint(3, 4))
        ):
            passive = kind == "PROPERTY" or (kind, label) == ("SPEC", "u") or guards == [""]
            edges.append(
                (
                    source,
                    label,
                    rng.choice("pq"),
                    rng.choice(guards),
                    "" if passive else rng.choice(ACTIONS),
                )
            )
        automata[name] = kind, edges, rng.choice(["p", "q", "pq"])
    return automata


def module_of(automata):
    parts = [automaton(n, *edges, kind=kind, marked=m) for n, (kind, edges, m) in automata.items()]
    return module(X, variable("y", "0 @ 1", "y == 0", marked="y == 0"), *parts)


def naive_steps(automata, names, state, label):
    knowing = [name for name in names if any(edge[1] == label for edge in automata[name][1])]
    offers = [
        [e for e in automata[n][1] if e[:2] == (state[n], label) and eval(e[3] or "1", {}, state)]
        for n in knowing
    ]
    for chosen in itertools.product(*offers):
        actions = [action.split("=") for e in chosen for action in e[4].split(";") if action]
        writes = {(name.strip(), eval(value, {}, state)) for name, value in actions}
        after = state | dict(writes) | {n: e[2] for n, e in zip(knowing, chosen, strict=True)}
        if len(dict(writes)) == len(writes) and 0 <= after["x"] <= 2:
            yield after


def naive_results(automata):
    def reachable(names, start):
        for state in (seen := [start]):
            for label in "abu":
                for after in naive_steps(automata, names, state, label):
                    seen += [] if after in seen else [after]
        return seen

    def refuses(names, state, label, name):
        allowed = any(naive_steps(automata, names, state, label))
        return allowed and not any(naive_steps(automata, names + name, state, label))

    def marked(state):
        return state["y"] == 0 and all(state[name] in automata[name][2] for name in "ABS")

    start = {"x": 0, "y": 0} | dict.fromkeys(automata, "p")
    found = reachable("ABS", start)
    holds = {
        "controllable": not any(refuses("AB", state, "u", "S") for state in found),
        "nonblocking": all(any(map(marked, reachable("ABS", state))) for state in found),
        "P": not any(refuses("ABS", s, e, "P") for s in reachable("ABSP", start) for e in "abu"),
    }
    return len(found), {name: "holds" if holds[name] else "fails" for name in holds}


def test_random_modules_mean_what_a_naive_reading_says(write):
    seen = set()
    for seed in range(40):
        automata = random_automata(random.Random(seed))
        model = k.load(write("m.wmod", module_of(automata)))
        found = verdicts(model)
        assert (states(model), found) == naive_results(automata), seed
        if seed % 4 == 0:
            assert verdicts(model, modular=True) == found, seed
        seen |= set(found.items())
    assert len(seen) == 6
