"""One rule says when two labels are the same, in every format and operation."""

import json
import random

import networkx as nx
import pytest

import kripke2ffa as k
import naive
from kripke2ffa.base.spelling import canonical
from support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")

SAME = [
    ("put(1, 2)", "put(1,2)"),
    (" put ( [1, 2] , f( x ) ) ", "put([1,2],f(x))"),
    ("b(1, 2) | a", "a|b(1,2)"),
    ("c|a|b|a", "a|a|b|c"),
    ("coin / beep", "coin/beep"),
    ("in(1) / -1", "in(1)/-1"),
    ("G  !1\t!TRUE", "G !1 !TRUE"),
    ('say( "a, b" )', 'say("a, b")'),
]
DIFFERENT = [
    ("a b", "ab"),
    ("put(1 2)", "put(12)"),
    ("put(1,2)", "put(2,1)"),
    ("a|a", "a"),
    ("f(a|b)", "f(b|a)"),
    ("a||b", "b||a"),
    ("a/x|y", "y|a/x"),
    ("a(1)/b(2)|c", "c|a(1)/b(2)"),
    ("coin/beep", "beep/coin"),
    ('say("a, b")', 'say("a,b")'),
    ('"b|a"', '"a|b"'),
    ("a b\nc", "a\nb c"),
    ("1 -2", "1-2"),
    ("Put", "put"),
    ("take[0]", "take(0)"),
]


def word(*actions, more=()):
    builder = k.Builder(more).state(0, initial=True)
    for number, action in enumerate(actions):
        builder.transition(number, action, number + 1)
    return builder.build()


@pytest.mark.parametrize(("one", "other"), SAME + DIFFERENT)
def test_the_rule_reaches_every_operation(one, other):
    same, first, second = (one, other) in SAME, word(one), word(other)
    assert canonical(canonical(one)) == canonical(one)
    assert bool(k.equivalent(first, second)) == same
    assert bool(k.refines(first, word(more=[other]), project=True)) != same
    assert bool(k.refines(first, word(more=[other]), project=True, modular=True)) != same
    assert k.compose(first, second).states == (2 if same else 4)
    assert (k.translate(first) <= k.translate(second)) == same
    assert k.intersect(first, second).accepts([other]) == same
    assert len(k.union(first, second).alphabet) == (1 if same else 2)
    assert len(k.quotient(first, second).alphabet) == (1 if same else 2)
    assert first.accepts([other]) == k.translate(first).accepts([other]) == same
    assert word(one, other).alphabet == ((one,) if same else (one, other))
    merged = k.rename(word(one, "x"), {"x": f'"{other}"'})
    assert len(merged.alphabet) == (1 if same else 2)
    unstoppable = k.Builder().action(one, uncontrollable=True).state(0, initial=True)
    plant = unstoppable.transition(0, one, 1).build()
    assert bool(k.synthesize(word(more=[other]), plant)) != same


@pytest.mark.parametrize(("one", "other"), SAME)
@pytest.mark.parametrize("quotes", ["", '"'])
def test_patterns_follow_the_rule(one, other, quotes):
    for label, text in ((one, other), (other, one)):
        pattern = quotes + text + quotes
        assert k.hide(word(label), pattern).alphabet == ()
        assert k.rename(word(label), {pattern: "x"}).alphabet == ("x",)
        if quotes and '"' not in text:
            assert k.verify(word(label), ltl=f"F @{pattern}")


def test_a_pattern_takes_only_a_whole_name():
    model = word("in(1)/out(2)", "in(3)", "in?(4)", "in[5][6]", "inner(7)")
    assert k.hide(model, "in").alphabet == ("in(1)/out(2)", "inner(7)")
    assert k.rename(model, {"in[5]": "x"}).alphabet[3] == "x(6)"
    assert k.rename(model, {"inner(7)": "x[1]"}).alphabet[4] == "x[1]"
    assert k.hide(word("a[1]", "a(1)"), "a(1)").alphabet == ("a[1]",)


@pytest.mark.parametrize("extension", ["aut", "ffa", "gen", "dot", "gcl"])
def test_a_file_keeps_its_spelling(extension, tmp_path):
    labels = ("put(1, 2)", "b | a", "coin / beep")
    k.save(word(*labels), tmp_path / f"x.{extension}")
    model = k.load(tmp_path / f"x.{extension}")
    assert set(model.alphabet) == set(labels)
    assert k.refines(model, word(*map(canonical, labels[:2]))).trace == list(labels)


FFA = {"format": "ffa", "version": 1, "alphabet": ["a|b", "b | a"], "states": 3, "initial": [0]}
FFA |= {"transitions": [[0, "a|b", 1], [1, "b | a", 2]], "flanks": [[0, "b | a"]]}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.aut", 'des (0,2,3)\n(0,"a|b",1)\n(1,"b | a",2)'),
        ("x.dot", 'digraph { __start -> 0; 0 -> 1 [label="a|b"]; 1 -> 2 [label="b | a"] }'),
        ("x.gen", '<Generator><T> 1 "a|b" 2 2 "b|a" 3 </T><I> 1 </I></Generator>'),
        ("x.ffa", json.dumps(FFA)),
    ],
)
def test_two_spellings_in_one_file_are_one_action(write, name, text):
    model = k.load(write(name, text))
    assert model.alphabet == ("a|b",) and k.equivalent(word("b|a", "b|a"), model)


def test_networkx_follows_the_rule():
    graph = nx.DiGraph([(0, 1, {"label": "f(1, 2)"}), (1, 0, {"label": "f(1,2)"})])
    assert k.universal(k.from_networkx(graph, [0]))


def test_the_language_composes_hides_and_renames_by_the_rule(gcl):
    model = gcl(f"""
        action put(1..1, 2..2); action other;
        component Never {{ [put(1, 2)] false -> skip; }}
        system Theirs = load "{CASES / "spaced.aut"}";
        system Both = Theirs || Never;
        system Hidden = hide "put(1,2)" in Theirs;
        system Renamed = rename "put( 1,2 )" -> other in Theirs;""")
    assert k.count(model["Both"]).counts["states"] == 2
    assert (model["Hidden"].alphabet, model["Renamed"].alphabet) == (("go",), ("go", "other"))


def test_a_trace_replays_in_another_spelling(run, write):
    found = run("refines", CASES / "spaced.aut", CASES / "no_put.gcl", "--project", "--json")
    assert found.code == 1 and found.data["trace"] == ["go", "put(1, 2)"]
    found = run("verify", CASES / "spaced.aut", "--deadlock", "--json")
    recorded = write("run.json", found.out.replace("put(1, 2)", "put(1,2)"))
    assert run("simulate", CASES / "spaced.aut", "--replay", recorded).code == 0


def test_respelling_keeps_every_verdict():
    spellings = {"a|b": "b | a", "f(1,2)": "f(1, 2)", "x/y": "x / y"}
    verdicts = set()
    for seed in range(40):
        rng = random.Random(seed)
        one, other = (naive.random_nfa(rng, rng.sample([*spellings], 2)).build() for _ in range(2))
        respelt = other.respelt(spellings)
        for project in (False, True):
            verdicts.add(verdict := k.refines(one, other, project=project).verdict)
            assert k.refines(one, respelt, project=project).verdict == verdict, seed
        for operation in (k.compose, k.union, k.quotient):
            assert k.equivalent(operation(one, other), operation(one, respelt)), seed
    assert verdicts == {"holds", "fails"}


def test_one_text_is_not_a_list_of_actions():
    ffa = k.translate(word("put"))
    for mistake in (
        lambda: ffa.accepts("put"),
        lambda: k.Builder("put"),
        lambda: k.Builder().state(0, props="done"),
    ):
        with pytest.raises(k.InputError, match="not one text"):
            mistake()
    assert word("a", "b").accepts("ab") and ffa.accepts(["put"])
