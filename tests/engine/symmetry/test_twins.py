"""The reduction against the plain search, the interpreter, and orbits that are counted by name."""

import itertools
import random
import re
from collections import Counter

import pytest

import kripke2ffa as k
from kripke2ffa.base import budget
from kripke2ffa.base.spelling import split_outside_brackets
from kripke2ffa.checking import claims
from kripke2ffa.engine.symmetry import fields, sorter
from kripke2ffa.model import interpreter
from kripke2ffa.model.document import DeadlockFree, ErrorFree
from kripke2ffa.model.initial import initial_states
from kripke2ffa.model.runs import ModelError
from support import MODELS, interpret
from symmetric import KEYS, NODES, PRELUDE, STYLES, SymmetricModel, agreement, reduced

pytestmark = pytest.mark.usefixtures("one_budget")

SHAPES = {
    "a map": "var f : array[Node] of optional Node = none; for i in Node { [tau] true -> f[i] := any; }",
    "a graph": "var g : array[Node] of set of Node = {};"
    " for i, j in Node where i != j { [tau] true -> g[i] := g[i] + {j}; }",
    "two types": "var s : set of Pair = {}; var k : Key = any;"
    " for p in Pair { [tau] p.k == k -> s := s + {p}, k := any; }",
    "sets of sets": "var s : set of set of Node = {};"
    " for q in set of Node { [tau] true -> s := s + {q}; }",
    "a queue": "var l : list[2] of optional Pair = []; for p in optional Pair {"
    " [tau] true -> l := size(l) < 2 ? l + [p] : drop(l, 1); }",
    "an index that is a list": "var seen : array[list[2] of Key] of bool = false;"
    " for l in list[2] of Key { [tau] true -> seen[l] := true; }",
    "a set of several words": "type Far = record {n : Node, x : 0..10}; var s : set of Far = {};"
    " for f in Far where f.x % 5 == 0 { [tau] size(s) < 3 -> s := s + {f}; }",
    "wide values": "var w : array[Node] of -9..4611686018427387904 = -9;"
    " for i in Node { [tau] w[i] < 9 -> w[i] := w[i] < 0 ? 1 : 4611686018427387904; }",
}


def orbit_count(system):
    """Renames the values wherever they are shown, and so knows nothing of how they are stored."""

    def ordered(text):
        members = split_outside_brackets(text[1:-1], ",")
        return str(sorted(map(ordered, members))) if text.startswith("{") else text

    def renamed(text, names):
        return ordered(re.sub(r"\b[78]\d\b", lambda found: str(names[int(found[0])]), str(text)))

    program, _, graph = interpret(system)
    orders = itertools.product(itertools.permutations(NODES), itertools.permutations(KEYS))
    renamings = [dict(zip(NODES + KEYS, nodes + keys, strict=True)) for nodes, keys in orders]
    return len(
        {
            min(
                tuple(sorted((renamed(name, to), renamed(own, to)) for name, own in values.items()))
                for to in renamings
            )
            for values in map(program.values, graph)
        }
    )


def classes(model):
    result, symmetry = reduced(ErrorFree(model.system))
    assert result.holds and symmetry
    return result.counts["states"]


@pytest.mark.parametrize("shape", SHAPES)
def test_one_state_is_stored_for_each_orbit(gcl, shape, tier):
    model = gcl(f"{PRELUDE} component C {{ {SHAPES[shape]} }}")
    assert classes(model) == orbit_count(model.system)


@pytest.mark.parametrize(("caches", "count"), [(2, 1704), (3, 10470), (4, 56176)])
def test_the_classes_of_german(caches, count):
    assert classes(k.load(MODELS / "german.gcl", N=caches)) == count


def test_rings_of_two_and_three_cost_states_but_no_verdict(gcl):
    """Refining cannot tell their members apart, so images may have different representatives."""
    model = gcl("""
        type Node = symmetric 0..4;
        component C {
          var next : array[Node] of optional Node = none;
          for i, j in Node where i != j { [tau] next[i] == none && !(j in next) -> next[i] := j; }
        }
        check C always !(forall i in Node: next[i] != none) || forall i in Node: next[next[i]] != i;
        check C deadlock free;""")
    assert [agreement(check.claim)[0] for check in model.checks] == ["fails", "fails"]


def steps_from(program, state):
    try:
        return {(move.event, move.target) for move in interpreter.moves(program, state)}
    except ModelError:
        return None


def swaps_keep_steps(symmetry, rng):
    """Along a random walk, by the interpreter."""
    program = symmetry.program
    state = rng.choice(list(itertools.islice(initial_states(program), 50)))
    for _ in range(8):
        steps = steps_from(program, state)
        for mirror in symmetry.mirrors.values():
            images = steps and {
                (mirror.events.get(event, event), symmetry.image(mirror, target))
                for event, target in steps
            }
            assert steps_from(program, symmetry.image(mirror, state)) == images
        if not steps:
            return
        state = rng.choice(sorted(steps))[1]


@pytest.mark.parametrize("style", STYLES)
def test_random_models_get_the_verdicts_of_the_plain_search(gcl, style):
    seen = Counter()
    for seed in range(12):
        model = gcl(SymmetricModel(rng := random.Random(seed)).text(style))
        with budget.enforce(k.Limits(max_states=3000)):
            size = claims.decide(ErrorFree(model.system), claims.Strategy(plain=True))
        if size.verdict == "unknown":
            continue
        for check in model.checks:
            verdict, blocks = agreement(check.claim)
            seen[verdict, bool(blocks)] += 1
        if size.holds:
            swaps_keep_steps(reduced(ErrorFree(model.system))[1], rng)
        if size.holds and style != "processes" and size.counts["states"] < 300:
            assert classes(model) == orbit_count(model.system), seed
    assert seen["holds", True] > 4 and seen["fails", True] > 4


FILLERS = f"""{PRELUDE}
    component C {{
      var owner : optional Node = none;
      var turn : set of Node = {{}};
      process P(me : Node) {{
        loop {{
          choose x in Node {{ [a(x)]; owner := x; turn := {{me}}; }}
          owner := none;
        }}
      }}
    }}
    component D {{
      var x : optional Node = none;
      var y : optional Node = none;
      [tau] x == none -> x := any;
      [tau] true -> x := none;
    }}
    check D always x == none => x == y;"""


def test_cleared_locals_and_unused_places_stay_as_they_are(gcl, tier):
    model = gcl(FILLERS)
    assert agreement(model.checks[0].claim) == ("holds", [[70, 71, 72]])
    result, symmetry = reduced(DeadlockFree(model["C"].system))
    orbits = set()
    for state in interpret(model["C"].system)[2]:
        orbit = {state}
        for _ in range(3):
            orbit |= {symmetry.image(m, own) for m in symmetry.mirrors.values() for own in orbit}
        orbits.add(min(orbit))
    assert result.counts["states"] == len(orbits) < k.explore(model["C"]).states / 5


def test_a_form_that_renames_fillers_is_caught(gcl, monkeypatch):
    monkeypatch.setattr(sorter._Builder, "_test", lambda *_: (0, 0, 0))
    with pytest.raises(AssertionError):
        agreement(gcl(FILLERS).checks[0].claim)


def test_a_form_that_renames_cleared_locals_is_caught(gcl, monkeypatch):
    monkeypatch.setattr(fields, "_while_live", lambda _, pointer, __: pointer)
    with pytest.raises(AssertionError):
        swaps_keep_steps(reduced(ErrorFree(gcl(FILLERS)["C"].system))[1], random.Random(0))


def test_a_form_that_leaves_a_set_behind_is_caught(monkeypatch):
    within = fields._within
    monkeypatch.setattr(fields, "_within", lambda *a: (f for f in within(*a) if f.bit is None))
    with pytest.raises(AssertionError):
        agreement(k.load(MODELS / "german.gcl", N=2).checks[0].claim)
