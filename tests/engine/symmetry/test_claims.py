"""Which swaps are used, and that no way to single out a value changes a verdict."""

import pickle

import pytest

import kripke2ffa as k
from kripke2ffa.engine.symmetry import claims, observers
from kripke2ffa.model import interpreter, symmetry
from kripke2ffa.model.document import Comparison, DeadlockFree
from kripke2ffa.model.program import flatten
from kripke2ffa.model.runs import ModelError
from support import MODELS
from symmetric import agreement, blocks, reduced

pytestmark = pytest.mark.usefixtures("one_budget")

ALL = [[0, 1, 2, 3]]
LAMPS = """
    type Node = symmetric 0..3;
    action on(Node), off(Node), stop, plain(0..3);
    component Lamp(i : Node) {
      var lit : bool = false;
      [on(i)] !lit -> lit := true;
      [off(i)] lit -> lit := false;
    }
    component Fuse(most : 0..4) {
      var lit : set of Node = {};
      for i in Node {
        [on(i)] size(lit) < most -> lit := lit + {i};
        [off(i)] i in lit -> lit := lit - {i};
      }
    }
    component Never { [stop] false -> skip; }
    component Any { for i in Node { [on(i)] true -> skip; [off(i)] true -> skip; } }
    component Numbered(n : 0..3) { var x : bool = false; }
    system Lamps = par i in Node: Lamp(i);
"""
CLAIMS = {
    "Lamps || Fuse(2) always (count i in Node: Lamp(i).lit) <= 2": ("holds", ALL),
    "Lamps || Fuse(3) always (count i in Node: Lamp(i).lit) <= 2": ("fails", ALL),
    "Lamps reaches forall i in Node: Lamp(i).lit": ("holds", ALL),
    "Lamps || Fuse(0) deadlock free unless forall i in Node: !Lamp(i).lit": ("holds", ALL),
    "Lamps ||| Lamps always forall i in Node: Lamp(i)#1.lit => Lamp(i)#2.lit": ("fails", ALL),
    # Quoted labels single out a value.
    '(hide "on(1)" in Lamps) || Fuse(0) deadlock free': ("fails", [[0, 2, 3]]),
    '(rename "off(3)" -> stop in Lamps) || Never || Fuse(1) deadlock free': ("holds", [[0, 1, 2]]),
    'hide "on(1)" in Lamps deadlock free': ("holds", ALL),
    # Specifications.
    "Lamps || Fuse(2) refines Fuse(2)": ("holds", ALL),
    "Lamps || Fuse(3) refines Fuse(2)": ("fails", ALL),
    'hide "on(2)" in Lamps refines Fuse(4)': ("fails", [[0, 1, 3]]),
    'Lamps respects hide "on(2)", "off(2)" in Fuse(3)': ("holds", [[0, 1, 3]]),
    'Lamps || Fuse(1) refines (rename "on(0)" -> "on(1)" in Any)': ("fails", [[1, 2, 3]]),
    "Lamps || Fuse(2) equals Lamps || Fuse(2) semantics failures": ("holds", ALL),
    "Lamps || Fuse(1) refines Lamps || Fuse(2) semantics failures": ("fails", ALL),
    # Formulas.
    'Lamps ltl "G F @on"': ("holds", ALL),
    'Lamps ltl "G F {forall i in Node: !Lamp(i).lit}"': ("fails", ALL),
    'Lamps || Fuse(1) ltl "G (@on -> X @off)"': ("holds", ALL),
    'Lamps || Fuse(2) ltl "G (@on -> X @off)"': ("fails", ALL),
    'Lamps ltl "WF(@off) -> G F enabled(@on)"': ("holds", ALL),
    r'Lamps ltl "G !@\"on(3)\""': ("fails", [[0, 1, 2]]),
    r'Lamps ltl "SF(@\"on(0)\") -> G F @on"': ("holds", [[1, 2, 3]]),
    'Lamps ltl "forall i in Node: G F {!Lamp(i).lit}"': ("fails", []),
    'Lamps || Fuse(1) ltl "forall i in Node: @on(i) ~> @off(i)"': ("holds", []),
    'Lamps ltl "G F @off" fair': ("holds", []),
    'Lamps ltl "G {exists i in Node: !Lamp(i).lit}" fair': ("fails", ALL),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_the_swaps_that_a_claim_keeps(gcl, claim):
    assert agreement(gcl(f"{LAMPS} check {claim};").checks[0].claim) == CLAIMS[claim]


def test_an_action_that_is_singled_out_unseen_is_caught(gcl, monkeypatch):
    """Every representative of a state with one lamp lit has the same lamp lit."""
    formula = r"G !(@\"off(0)\" && X @\"on(3)\" && X X @\"off(3)\")"
    claim = gcl(f'{LAMPS} check Lamps || Fuse(1) ltl "{formula}";').checks[0].claim
    assert agreement(claim) == ("fails", [[1, 2]])
    monkeypatch.setattr(claims, "_closed", lambda *_: True)
    with pytest.raises(AssertionError):
        agreement(claim)


def test_a_specification_that_is_left_behind_is_caught(gcl, monkeypatch):
    real = observers.memory_images
    monkeypatch.setattr(observers, "memory_images", lambda observer, _: real(observer, {}))
    with pytest.raises(AssertionError):
        agreement(gcl(f"{LAMPS} check Lamps refines Fuse(4);").checks[0].claim)


def test_instances_that_are_picked_by_title(gcl):
    model = gcl(LAMPS)
    assert agreement(DeadlockFree(model["Lamp(1)"].system)) == ("holds", [[0, 2, 3]])
    assert (
        agreement(Comparison("refines", model["Lamps"].system, model["Lamp(0)"].system))[0]
        == "fails"
    )


def test_files_whose_components_and_types_share_names(gcl, write):
    write("copy.gcl", LAMPS)
    write("twin.gcl", LAMPS.replace("-> lit := false", "&& false -> skip"))
    write("larger.gcl", LAMPS.replace("symmetric 0..3", "symmetric 0..4"))
    write("plain.gcl", LAMPS.replace("symmetric ", ""))
    write("once.aut", 'des (0,1,2)\n(0,"on(2)",1)\n')
    model = gcl(f"""{LAMPS}
        check Lamps || load "twin.gcl:Lamps" deadlock free;
        check load "twin.gcl:Lamp(0)" || load "copy.gcl:Lamp(1)" deadlock free;
        check Lamps || load "larger.gcl:Fuse(1)" deadlock free;
        check Lamps || load "plain.gcl:Fuse(1)" deadlock free;
        check Fuse(1) || load "plain.gcl:Lamps" deadlock free;
        check Lamps || load "once.aut" deadlock free;
        """)
    assert [agreement(check.claim) for check in model.checks] == [
        ("fails", ALL),
        ("holds", [[2, 3]]),
        ("holds", []),
        ("holds", []),
        ("holds", []),
        ("holds", [[0, 1, 3]]),
    ]


def test_a_title_that_is_symmetric_in_one_place_only(gcl):
    """`A.P(0)` is read with the parameters of B's P, and so gets past the types."""
    model = gcl("""
        type Node = symmetric 0..1;
        component A { process P(i : Node) { var x : bool = false; await true; x := true; } }
        component B { process P(i : 0..1) { var y : bool = false; skip; } }
        check A || B always A.P(0).x => A.P(1).x;
        check A || B always A.P(1).x => A.P(0).x;""")
    assert [agreement(check.claim) for check in model.checks] == [("fails", [])] * 2


def test_a_symmetric_value_is_no_plain_argument(gcl):
    with pytest.raises(k.InputError, match="symmetric"):
        gcl(f"{LAMPS} check par n in 0..3: Numbered(n) always forall i in Node: Numbered(i).x;")


@pytest.mark.parametrize(
    "use",
    [
        "[tau] exists i in Node: 2 / n[i] == 2 -> skip;",
        "[tau] forall i in Node: 2 / n[i] == 1 -> skip;",
        "[tau] exists i in Node: !(forall j in Node where j == i: 2 / n[j] == 1) -> skip;",
        "[tau] exists v in n: 2 / v == 2 -> skip;",
        "[tau] 1 in {v in n where 2 / v == 2} -> skip;",
        "[tau] {i in Node where 2 / n[i] == 2} <= {} -> skip;",
        "[tau] true -> (for i in Node: m[i] := any in {v in 0..0 where 2 / n[i] == 1});",
    ],
)
def test_an_error_does_not_depend_on_the_order_of_values(gcl, use):
    """Where the first value has n = 1, a lazy evaluation would not come to the one with n = 0."""
    model = gcl(f"""
        type Node = symmetric 0..1;
        component C {{
          var n : array[Node] of 0..2 = 2;
          var m : array[Node] of 0..0 = 0;
          for i, j in Node where i != j {{ [tau] n[i] == 2 -> n[i] := 1, n[j] := 0; }}
          {use}
        }}""")
    program = flatten(model.system)
    for state in (1, 0, 0, 0), (0, 1, 0, 0):
        with pytest.raises(ModelError):
            list(interpreter.moves(program, state))
    assert agreement(DeadlockFree(model.system))[0] == "error"


def test_a_sum_that_may_overflow_is_not_reduced(gcl):
    model = gcl("""
        type Node = symmetric 0..2;
        const BIG = 9223372036854775807;
        component C {
          var n : array[Node] of -1..1 = any;
          [tau] (sum i in Node: n[i] * BIG) == 0 -> skip;
        }""")
    assert not symmetry.keeps_promise(flatten(model.system), [])


def test_instances_that_are_lowered_unalike(gcl):
    """Only where `me` is the middle value do the bounds fail to rule out the test."""
    model = gcl("""
        type Node = symmetric 0..2;
        component C {
          var coin : bool = any;
          var seen : bool = false;
          process P(me : Node) {
            seen := true;
            if exists i, j in Node where i != me && j != me: (coin ? i : j) == me { skip; }
            seen := false;
          }
        }""")
    assert agreement(DeadlockFree(model.system)) == ("holds", [[0, 2]])


def test_a_constant_of_each_instance_gets_room_for_the_others(gcl, tuned):
    model = gcl("""
        type Node = symmetric 0..3;
        component C(me : Node) {
          var own : Node = me;
          var alone : set of Node = {me};
          var n : 0..255 = 0;
          [tau] n < 2 -> n := n + 1;
        }
        check par i in Node: C(i) always forall i in Node: C(i).own == i && C(i).alone == {i};""")
    assert agreement(model.checks[0].claim) == ("holds", ALL)
    assert reduced(model.checks[0].claim)[0].counts["states"] == 15


def test_a_loop_of_representatives_is_repeated_until_it_closes(gcl):
    model = gcl("""
        type Node = symmetric 0..2;
        action pass(Node);
        component Ring {
          var line : list[3] of Node = [];
          for i in Node { [tau] !(i in line) -> line := line + [i]; }
          [pass(line[0])] size(line) == 3 -> line := drop(line, 1) + [line[0]];
        }
        check Ring ltl "F G !@pass";""")
    result, _ = reduced(model.checks[0].claim)
    assert sorted(result.cycle) == ["pass(0)", "pass(1)", "pass(2)"]
    assert result.steps[-1].values == result.steps[result.run.loop - 1].values


def test_counterexamples_are_real_and_shortest_on_threads_too(tier):
    model = pickle.loads(pickle.dumps(k.load(MODELS / "german.gcl", N=4, EAGER=True)))
    for check in model.checks[:2]:
        assert agreement(check.claim) == ("fails", ALL)
        assert k.replay(model, reduced(check.claim)[0].run)


def test_what_fires_only_in_an_image_is_not_called_stuck(gcl):
    model = gcl(f"""{LAMPS}
        system Both = Lamps || Fuse(1);
        check rename "off(0)" -> plain(0), "off(1)" -> stop in Both deadlock free;""")
    result, found = reduced(model.checks[0].claim)
    assert blocks(found) == ALL and not result.warnings
