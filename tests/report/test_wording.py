"""Counterexamples read in the user's terms, wherever they are shown."""

import io
from dataclasses import replace

import pytest

import kripke2ffa as k
from kripke2ffa.report import data
from kripke2ffa.report.terminal import Printer
from kripke2ffa.report.values import Names
from support import MODELS


@pytest.mark.parametrize(
    ("values", "lines"),
    [
        ({"C.x": 1, "C.on": True}, ["x = 1, on = true"]),
        ({"A.x": 1, "A.y": 2, "B.x": 3}, ["A: x = 1, y = 2", "B: x = 3"]),
        ({"W(0).x": 1, "W(1).x": 2, "W(2).x": 1}, ["W(0), W(2): x = 1", "W(1): x = 2"]),
        ({"S.T(0).x": 1, "S.top": "none"}, ["top = none", "T(0): x = 1"]),
        ({"S.top": 1, "S.T.x": 1, "S.T": "line 7"}, ["top = 1", "T: at line 7, x = 1"]),
        ({"C.frames": "[Frame(0,1)]"}, ["frames = [Frame(0,1)]"]),
        ({"a[0][0]": 0, "a[0][1]": 0, "a[1][0]": 0, "a[1][1]": 0}, ["a[*][*] = 0"]),
        (
            {"a[0][0]": 0, "a[0][1]": 1, "a[1][0]": 2, "a[1][1]": 3},
            ["a[0] = [0, 1], a[1] = [2, 3]"],
        ),
        ({"a[1]": 5, "a[2]": 6}, ["a[1] = 5, a[2] = 6"]),
        ({"my.file.state": 0}, ["state = 0"]),
        ({}, []),
    ],
)
def test_a_state_says_each_prefix_once(values, lines):
    assert Names(values).state(values) == lines


def test_a_change_names_its_owner_unless_that_is_plain():
    names = Names(["S.x", "S.top", "S.P.x", "S.P.y", "S.Q.y"])
    assert names.changes({"S.P.y": 1, "S.top": 2}, ["S.P"]) == "y = 1, top = 2"
    assert names.changes({"S.P.x": 1}, ["S.P"]) == "P: x = 1"  # there is a shared x too
    assert names.changes({"S.P.y": 1, "S.Q.y": 2}, ["S.P", "S.Q"]) == "P: y = 1; Q: y = 2"


def printed(result):
    Printer(stream := io.StringIO()).result(result)
    return stream.getvalue()


def test_a_large_start_state_has_no_long_line(gcl):
    variables = " ".join(f"var variable_{n} : 0..99 = i;" for n in range(40))
    model = gcl(f"component C(i : 0..59) {{ {variables} }} system S = par i in 0..59: C(i);")
    lines = printed(k.verify(model, deadlock=True)).splitlines()
    assert max(map(len, lines)) <= 100 and "and 36 more" in lines[-2]
    assert not any(line.endswith("=") for line in lines)


def test_every_view_explains_the_result(tmp_path):
    found = k.check(k.load(MODELS / "handshake.gcl"))[0].result
    steps = (replace(found.steps[0], output="sent <1>\n"), *found.steps[1:])
    result = replace(
        found,
        run=replace(found.run, steps=steps),
        specification=({"Server.busy": True},),
        refused=("reply",),
        required=(("reply",), ("request", "stop")),
        notes=("A note.",),
    )
    k.write_report(result, tmp_path / "r.html")
    for view in (printed(result), result._repr_html_(), (tmp_path / "r.html").read_text()):
        for words in (
            "waiting = true",
            "The specification was at: busy = true",
            "The last state refuses: reply",
            "must offer one of: {reply}, {request, stop}",
            "A note.",
        ):
            assert words in view
        assert (
            "sent <1>" in view.replace("&lt;", "<").replace("&gt;", ">") and "Client.w" not in view
        )
    answer = data.of_result(result)
    assert answer["steps"][0]["output"] == "sent <1>\n" and answer["start"] == {
        "Client.waiting": False
    }
    assert answer["specification"] == ({"Server.busy": True},)
    k.draw(k.load(MODELS / "handshake.gcl")["Client"], tmp_path / "p.dot", around=result.run)
    picture = (tmp_path / "p.dot").read_text()
    assert '"waiting = true"' in picture and "Client, line 7" in picture


def test_constants_are_shown(run, tmp_path):
    model, report = MODELS / "peterson.gcl", tmp_path / "r.html"
    answer = run("check", model, "-D", "HASTY=true", "--json", "--report", report).data
    assert answer["constants"] == {"HASTY": True} and "HASTY = true" in report.read_text()
    k.write_report(k.check(k.load(model)), report)
    assert "HASTY = false" in report.read_text()
    swept = run("check", MODELS / "scheduler.gcl", "-D", "LAZY=1", "--sweep", "N=3..4", "--json")
    assert swept.data["constants"] == {"LAZY": 1}


RACE = """component Memory {
  type Frame = record {by : 0..1, seen : 0..2};
  var frames : list[2] of Frame = [];
  process Writer(i : 0..1) {
    var seen : 0..2 = 0;
    seen := size(frames);
    frames := frames + [Frame(i, seen)];
    done: await false;
  }
}
check both: Memory always !(Writer(0) at done && Writer(0).seen == 1);
"""


def test_a_run_of_processes_reads_as_written_and_replays(run, write, tmp_path):
    model = write("race.gcl", RACE)
    lines = [" ".join(line.split()) for line in run("check", model).out.splitlines()]
    assert lines[2:4] == ["start: frames = []", "Writer(0), Writer(1): at line 6, seen = 0"]
    assert lines[5] == "1 tau Writer(1) 6: seen := size(frames);"
    assert "4 tau Writer(0) at done, frames = [Frame(1,0),Frame(0,1)] 7: frames :=" in lines[8]
    answer = run("check", model, "--json")
    assert answer.data["checks"][0]["claim"].startswith("Memory always !(Writer(0) at done")
    saved = write(
        "run.json",
        run("verify", model, "--reaches", "Writer(0) at done && Writer(0).seen == 1", "--json").out,
    )
    assert run("simulate", model, "--replay", saved).code == 0
    assert run("draw", model, "--trace", saved, "-o", tmp_path / "p.dot").code == 0
    assert "Writer(0): at done" in (tmp_path / "p.dot").read_text()
    run("check", model, "--report", tmp_path / "r.html")
    assert "<code>Memory always !(Writer(0) at done" in (tmp_path / "r.html").read_text()
