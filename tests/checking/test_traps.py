"""Models that silently mean something else get a warning with the fix. Correct ones get none."""

import numpy as np
import pytest

import kripke2ffa as k
from kripke2ffa.base import budget
from kripke2ffa.checking import traps
from kripke2ffa.model.document import Comparison
from support import CASES, MODELS, shared

PARTS = """action msg(0..2), link(0..9), wide(0..9, {ack, nack}), other;
    component Sender { [msg(0)] true -> skip; }
    component Full { for d in 0..2 { [msg(d)] d == 0 -> skip; } }
    component Receiver(me : 0..1) { var got : 0..2 = 0; for d in 0..2 { [msg(d)] true -> got := d; } }
    component Expecting { var odd : bool = false; [msg(0)] !odd -> odd := true; [msg(1)] odd -> odd := false; }
    component Counting(top : 0..2) { var n : 0..2 = 0; [msg(n)] true -> n := min(n + 1, top); }
    component Stage(i : 0..8) { var full : bool = false; [link(i)] !full -> full := true; [link(i + 1)] full -> full := false; }
    component End(i : 0..9) { [link(i)] true -> skip; }
    component Node(i : 0..3) { var has : bool = i == 0; [link(i)] !has -> has := true; [link((i + 1) % 4)] has -> has := false; }
    component Peer(i : 0..9) { [wide(i, ack)] true -> skip; [wide(i, nack)] true -> skip; }
    component Acker { [wide(3, ack)] true -> skip; }
    component Hub { for i in 0..1 { [wide(i, ack)] true -> skip; } }
    component Block { [msg(1)] false -> skip; [msg(2)] false -> skip; }
"""


def half_shared(result):
    return [warning for warning in result.warnings if "never mentions" in warning]


@pytest.mark.parametrize(
    ("system", "taker", "label", "partner"),
    [
        ("Sender || Receiver(0)", "Receiver(0)", "msg(1)", "Sender"),
        ("hide msg in Receiver(0) || Sender", "Receiver(0)", "msg(1)", "Sender"),
        ("Sender || Expecting", "Expecting", "msg(1)", "Sender"),
        ("Counting(2) || Sender", "Counting(2)", "msg(1)", "Sender"),
        ("Sender || Receiver(0) || Receiver(1)", "Receiver(0)", "msg(1)", "Sender"),
        ("Sender || (Receiver(0) ||| Receiver(1))", "Receiver(0)", "msg(1)", "Sender"),
        ("Peer(3) || Acker", "Peer(3)", "wide(3,nack)", "Acker"),
        ("Hub || Peer(0) || Peer(1)", "Peer(0)", "wide(0,nack)", "Hub"),
        ("rename msg -> link in Sender || Expecting", "Expecting", "link(1)", "Sender"),
        ("(hide msg in Sender || Expecting) + Sender", "Expecting", "msg(1)", "Sender"),
    ],
)
def test_a_half_shared_action_is_named_with_its_fix(gcl, system, taker, label, partner):
    (warning,) = half_shared(k.count(gcl(f"{PARTS} system S = {system};")))
    assert f"`{taker}` can take `{label}` without `{partner}`" in warning
    assert "false -> skip;" in warning and "model.gcl:" in warning


@pytest.mark.parametrize(
    "system",
    [
        "par i in 0..3: Node(i)",
        "(par i in 0..3: Node(i)) || End(0)",
        "par i in 0..3: Stage(i)",
        "End(0) || Stage(0)",
        "Stage(0) || Stage(1) || End(1)",
        "Full || Receiver(0)",
        "Full || Receiver(0) || Sender",
        "Sender || Receiver(0) || Block",
        "Sender ||| Receiver(0)",
        "Counting(0) || Sender",
        "Sender || (hide msg(1) in Expecting)",
        "Sender || (rename msg(1) -> other in Expecting)",
        "Sender || Expecting || (rename link(0) -> msg(1) in End(0))",
        "Sender || Expecting || (Full + Full)",
    ],
)
def test_labels_that_are_rightly_shared_in_part(gcl, system):
    assert not half_shared(k.count(gcl(f"{PARTS} system S = {system};")))


def test_a_specification_may_constrain_some_labels_only(gcl):
    model = gcl(f"{PARTS} check Full refines Sender || Receiver(0);")
    assert not half_shared(k.check(model)[0].result)


def test_the_warning_comes_with_every_verdict(gcl):
    model = gcl(f"{PARTS} system S = Sender || Receiver(0);")
    results = [
        k.verify(model, always="got < 3"),
        k.verify(model, always="got < 1"),
        k.verify(model, ltl="G F @msg(0)"),
        k.refines(model, model["Full"], modular=True),
        k.count(model, limits=k.Limits(max_states=1)),
    ]
    assert {result.verdict for result in results} == {"holds", "fails", "unknown"}
    assert all(map(half_shared, results))


@pytest.mark.parametrize(
    "command",
    [
        "check FILE",
        "explore FILE",
        "explore FILE -o OUT.aut",
        "translate FILE -o OUT.ffa",
        "translate FILE -o OUT.pml",
        "compose FILE:Sender FILE:Receiver -o OUT.ffa",
        "union FILE FILE -o OUT.ffa",
        "intersect FILE FILE -o OUT.ffa",
        "quotient FILE:Sender FILE -o OUT.ffa",
        "synthesize FILE:Sender FILE:Sender FILE:Receiver -o OUT.ffa",
        "equivalent FILE:Sender FILE",
        "universal FILE",
        "flankable FILE",
        "simulate FILE --steps 1",
        "draw FILE -o OUT.dot",
    ],
)
@pytest.mark.parametrize("case", ["half_shared", "no_initial"])
def test_every_command_warns(run, write, tmp_path, command, case):
    text, expected = (CASES / "half_shared.gcl").read_text(), "never mentions `msg(1)`"
    if case == "no_initial":
        text = text.replace("= 0;", "= any; initially got > 1;")
        expected = "`Receiver` has no initial state"
    command = command.replace("FILE", str(write("m.gcl", text)))
    data = run(*command.replace("OUT", str(tmp_path / "out")).split(), "--json").data
    assert sum(expected in warning for warning in data["warnings"]) == 1, data


def test_loaded_automata_can_half_share_too():
    sender = k.Builder().state(0, initial=True).transition(0, "msg(0)", 0)
    receiver = (
        k.Builder().state(0, initial=True).transition(0, "msg(0)", 0).transition(0, "msg(1)", 0)
    )
    with pytest.warns(k.ModelWarning, match="never mentions `msg.1.`"):
        k.compose(sender.build(), receiver.build())


def warnings_of(path):
    model = k.load(path)
    with budget.enforce():
        found = traps.warnings([model.main] if model.main else [])
        for claim in (check.claim for check in model.checks):
            found += traps.warnings(
                [claim.system], [claim.other] if isinstance(claim, Comparison) else []
            )
    return found


def test_the_projects_models_get_no_warning():
    assert not [warning for path in MODELS.glob("*.gcl") for warning in warnings_of(path)]


@pytest.mark.parametrize("folder", ["examples", "modelling"])
def test_the_shared_models_get_no_warning(folder):
    assert not [warning for path in shared(folder).glob("*.gcl") for warning in warnings_of(path)]


def test_every_claim_says_that_there_is_no_initial_state():
    for outcome in k.check(k.load(CASES / "no_initial.gcl")):
        assert (
            outcome.passed
            and "no_initial.gcl:2:19: `P` has no initial state" in outcome.result.warnings[0]
        )


@pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "m.nm",
            "mdp module a x : [0..2]; endmodule module b y : [0..2]; endmodule init x + y > 4 endinit",
        ),
        (
            "m.gen",
            '<Generator> "m" <Alphabet> a </Alphabet> <States> s </States> <TransRel> s a s </TransRel> <InitStates> </InitStates> <MarkedStates> </MarkedStates> </Generator>',
        ),
    ],
)
def test_other_formats_without_an_initial_state(write, name, text):
    result = k.verify(k.load(write(name, text)), deadlock=True)
    assert result and "has no initial state" in result.warnings[0]


@pytest.mark.parametrize(("count", "warned"), [(16, False), (17, True)])
def test_many_candidates_for_an_initial_state(gcl, count, warned):
    condition = f"(count i in 0..15: a[i]) == {count}"
    model = gcl(f"component C {{ var a : array[0..15] of bool = any; initially {condition}; }}")
    assert any("no initial state" in warning for warning in k.count(model).warnings) == warned


def test_text_is_never_taken_as_a_list():
    model = k.load(MODELS / "peterson.gcl")
    with pytest.raises(k.InputError, match="list of actions"):
        k.replay(model, "enter(0)")
    with pytest.raises(k.InputError, match="as text"):
        k.hide(model, ["enter", "leave"])
    with pytest.raises(k.InputError, match="list of values"):
        k.sweep(MODELS / "peterson.gcl", {"HASTY": "true"})
    (point,) = k.sweep(MODELS / "peterson.gcl", {"HASTY": [False]}, "mutex")
    assert [outcome.name for outcome in point.outcomes] == ["mutex"]
    buffers = k.load(MODELS / "buffers.gcl")
    assert k.refines(buffers["Chain"], buffers["Queue"], order="Cell(2)")


def test_numbers_from_numpy_and_sizes_as_text():
    model = k.load(MODELS / "buffers.gcl", N=np.int64(2))
    assert type(model.constants["N"]) is int and k.count(model["Chain"]).counts["states"] == 9
    assert k.load(MODELS / "peterson.gcl", HASTY=np.True_).constants["HASTY"] is True
    assert [p.constants for p in k.sweep(MODELS / "buffers.gcl", {"N": np.arange(2, 4)})] == [
        {"N": 2},
        {"N": 3},
    ]
    limits = k.Limits(np.int32(100), "1G", threads=np.int64(1))
    assert limits.max_memory == 2**30 and k.count(model["Chain"], limits=limits)
    for bad in ({"max_memory": "lots"}, {"timeout": "5"}, {"threads": 0}):
        with pytest.raises(k.InputError, match="must be a"):
            k.Limits(**bad)
