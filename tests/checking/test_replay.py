"""A run replays with its values, whichever form of its system the claim was decided on."""

import json

import pytest

import kripke2ffa as k

MODEL = """
    action a;
    component Once { var v : 0..2 = 0; [tau] v == 0 -> v := 1; [a] false -> skip; }
    component Twice { process T { var z : 0..2 = 0; z := 1; z := 2; [a]; } }
    check Once equals Twice with T.z = v;
"""


def test_the_run_to_a_model_error(gcl):
    twice = gcl(MODEL)["Twice"]
    with pytest.raises(k.ModelError, match="zero") as raised:
        k.verify(twice, always="2 / (2 - T.z) > 0")
    assert k.replay(twice, raised.value.run).steps == raised.value.run.steps


def test_a_run_of_the_second_side_of_an_equivalence(run, write):
    model = write("m.gcl", MODEL)
    saved = run("check", model, "--json").out
    (check,) = json.loads(saved)["checks"]
    replayed = run("simulate", model, "--replay", write("run.json", saved), "--json").out
    assert len(check["steps"]) == 2 and json.loads(replayed)["steps"] == check["steps"]


def test_a_step_that_shows_several_messages(write):
    text = """chan c = [2] of {bit};
        active proctype P() { atomic { c!0; c!1 }; false }"""
    model = k.load(write("m.pml", text))
    result = k.verify(model, deadlock=True)
    assert result.trace == ["c(0); c(1)"]
    assert k.replay(model, result.run).steps == result.steps


def test_a_trace_with_two_messages_in_a_step_replays(write):
    text = "chan c = [2] of { bit }; active proctype P() { atomic { c!0; c!1 }; c!1 }"
    model = k.load(write("two.pml", text))
    assert list(trace := k.verify(model, deadlock=True).trace) == ["c(0); c(1)"]
    assert k.replay(model, trace) and not k.replay(model, ["c(1); c(0)"])
