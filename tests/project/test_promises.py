"""What was released keeps working: the API, the commands, the JSON keys, and stored files.

`samples/released` has the models of release 0.1.0, files that it wrote, and its description.
"""

import json

import pytest

import kripke2ffa as k
import promises
from promises import RELEASED

PROMISED = json.loads((RELEASED / "promises.json").read_text("utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def still_callable(old, new):
    """Does every call that fitted the old parameters mean the same to the new ones?"""
    before, now = ([p for p in ps if p[1] in POSITIONAL] for ps in (old, new))
    added = [p for p in new if p[0] not in {name for name, _, _ in old}]
    by_name = {name: default for name, _, default in new}
    return (
        [p[:2] for p in now[: len(before)]] == [p[:2] for p in before]
        and all(name in by_name and default in (None, by_name[name]) for name, _, default in old)
        and all(default is not None or kind.startswith("VAR_") for _, kind, default in added)
    )


def test_the_comparison_of_parameters_sees_breaks():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert still_callable([a], [a, b])
    for new in ([a], [b, a], [a, [*b[:2], "2"]], [a, b, ["c", "KEYWORD_ONLY", None]]):
        assert not still_callable([a, b], new)


def test_the_library():
    now = promises.library()
    assert not PROMISED["library"].keys() - now.keys()
    for name, old in PROMISED["library"].items():
        assert old is None or still_callable(old, now[name]), (name, old, now[name])


def test_the_commands_and_their_flags():
    now = promises.commands()
    assert {name: now.get(name) for name in PROMISED["commands"]} == PROMISED["commands"]


@pytest.mark.parametrize("line", PROMISED["answers"])
def test_exit_codes_and_json_keys(line):
    assert not set(PROMISED["answers"][line].split(" | ")) - set(promises.answer(line).split(" | "))


@pytest.mark.parametrize("name", PROMISED["samples"])
def test_a_stored_file_means_what_it_did(name):
    assert promises.meaning(RELEASED / name) == PROMISED["samples"][name]


@pytest.mark.parametrize(
    ("written", "source"),
    [
        ("chain.ffa", "buffers.gcl:Chain"),
        ("chain.ffa.gz", "buffers.gcl:Chain"),
        ("chain_states.gcl", "buffers.gcl:Chain"),
        ("tracker.ffa", "seen.gcl:Tracker"),
        ("assumption.ffa", "contract.gcl:Assumption"),
        ("odd_labels.gcl", "odd_labels.ffa"),
        ("controller.gcl", "controller.ffa"),
    ],
)
def test_a_written_file_has_the_traces_of_its_source(written, source):
    stored = k.load(RELEASED / written)
    assert k.equivalent(stored, k.load(RELEASED / source))
    assert ".ffa" not in written or k.validate(stored)
