"""The commands: exit codes, JSON keys, and what a person sees."""

import io
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import kripke2ffa as k
from kripke2ffa import cli
from kripke2ffa.checking import claims
from support import COMMAND, MODELS, SAMPLES, require

BUFFERS = MODELS / "buffers.gcl"
CHAIN, QUEUE, SINGLE = (f"{BUFFERS}:{name}" for name in ("Chain", "Queue", "Single"))


@pytest.mark.parametrize(
    ("arguments", "code", "expected"),
    [
        (["explore", CHAIN], 0, {"states": 27, "transitions": 48, "initial": 1, "deadlocks": 0}),
        (["explore", CHAIN, "-D", "N=2", "-o", "OUT.aut"], 0, {"states": 9, "deadlocks": 0}),
        (["explore", CHAIN, "-o", "OUT.pml"], 0, {"states": 27}),
        (
            ["translate", CHAIN, "-o", "OUT.ffa"],
            0,
            {"states": 15, "transitions": 28, "method": "minimal DFA"},
        ),
        (["refines", CHAIN, QUEUE], 0, {"trace": None, "method": "deterministic"}),
        (["refines", QUEUE, SINGLE], 1, {"trace": ["put(0)", "put(0)"], "allowed": ["get(0)"]}),
        (["refines", QUEUE, SINGLE, "--hide", "put,get(0)"], 0, {}),
        (["equivalent", SINGLE, QUEUE], 1, {"trace": ["put(0)", "put(0)"]}),
        (
            ["refines", SINGLE, QUEUE, "--semantics", "failures"],
            1,
            {"refused": ["put(0)", "put(1)"]},
        ),
        (["equivalent", CHAIN, QUEUE, "--semantics", "failures-divergences"], 0, {}),
        (["refines", SINGLE, QUEUE, "--semantics", "bisimulation"], 2, {}),
        (["verify", CHAIN, "--divergence"], 0, {}),
        (["verify", CHAIN, "--divergence", "--hide", "put,get"], 1, {"cycle": []}),
        (["universal", QUEUE], 1, {"trace": ["get(0)"]}),
        (["universal", QUEUE, "--hide", "get"], 0, {"trace": None}),
        (["flankable", f"{MODELS}/seen.gcl:Guesser"], 1, {"trace": [], "action": "claim(1)"}),
        (["validate", SAMPLES / "alternate.ffa"], 0, {"trace": None, "action": None}),
        (["compose", QUEUE, SINGLE, "-o", "OUT.ffa"], 0, {"states": 3}),
        (["compose", CHAIN, SINGLE, "-o", "OUT.ffa"], 0, {"states": 3}),
        (["intersect", QUEUE, SINGLE, CHAIN, "-o", "OUT.dot"], 0, {"states": 3}),
        (["union", QUEUE, SINGLE, "-o", "OUT.gen"], 0, {"states": 18}),
        (["quotient", SINGLE, QUEUE, "-o", "OUT.gcl"], 0, {"states": 4}),
        (
            ["synthesize", SINGLE, QUEUE, "--uncontrollable", "put", "-o", "OUT.aut"],
            1,
            {"trace": ["put(0)", "put(0)"]},
        ),
        (["controllable", SINGLE, QUEUE, "--uncontrollable", "get"], 0, {"action": None}),
        (["controllable", SINGLE, QUEUE, "--uncontrollable", "put(1)"], 1, {"action": "put(1)"}),
        (
            [
                "controllable",
                f"{MODELS}/factory.gcl:Buffer",
                f"{MODELS}/factory.gcl:Plant",
                "--modular",
            ],
            1,
            {"action": "finish(1)"},
        ),
        (["verify", CHAIN, "--deadlock", "--modular"], 0, {"trace": None}),
        (
            ["verify", f"{MODELS}/philosophers.gcl", "--deadlock", "--unless", "true"],
            0,
            {"trace": None},
        ),
        (["verify", QUEUE, "--deadlock"], 0, {"trace": None}),
        (["verify", QUEUE, "--always", "size(items) < N"], 1, {"trace": ["put(0)"] * 3}),
        (["verify", QUEUE, "--reaches", "items == [1]"], 0, {"trace": ["put(1)"]}),
        (["verify", SINGLE, "--ltl", "G F @put(1)"], 1, {"cycle": ["put(0)", "get(0)"]}),
        (["verify", SAMPLES / "machine.aut", "--ctl", "AG EF @repair"], 0, {}),
        (
            ["verify", SAMPLES / "machine.dot", "--reaches", "state == down"],
            0,
            {"trace": ["start", "fail"]},
        ),
        (["simulate", QUEUE, "--steps", "0"], 0, {"steps": []}),
        (["draw", QUEUE, "-o", "OUT.dot"], 0, {}),
        (["verify", QUEUE], 2, {}),
        (["explore", QUEUE, "--frobnicate"], 2, {}),
        (["explore", QUEUE, "-D", "N"], 2, {}),
        (["explore", QUEUE, "-D", "N=two"], 2, {}),
        (["explore", QUEUE, "-DN=1"], 0, {"states": 3, "constants": {"N": 1}}),
        (["verify", QUEUE, "--nonblocking", "--marked", "size(items) == 0"], 0, {"trace": None}),
        (["verify", QUEUE, "--nonblocking", "--marked", "size(items) > N"], 1, {"trace": []}),
        (["verify", QUEUE, "--deadlock", "--marked", "true"], 2, {}),
        (["verify", QUEUE, SINGLE, "--always", "size(items) < 2"], 0, {"states": 3}),
        (["explore", QUEUE, "--timeout", "0"], 2, {}),
        (["explore", QUEUE, "-o", "OUT.txt"], 2, {}),
        (["explore", f"{BUFFERS}:Chian"], 2, {"hint": "did you mean `Chain`?"}),
        (["check", BUFFERS, "--only", "nothing"], 2, {}),
        (["check", BUFFERS, "--max-states", "5"], 3, {}),
        (["translate", CHAIN, "-o", "OUT.ffa", "--max-states", "5"], 3, {}),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_exit_codes_and_json(run, tmp_path, arguments, code, expected):
    arguments = [str(argument).replace("OUT", str(tmp_path / "out")) for argument in arguments]
    result = run(*arguments, "--json")
    assert result.code == code == run(*arguments).code
    assert result.data["verdict"] == ["holds", "fails", "error", "unknown"][code]
    assert {key: result.data[key] for key in expected} == expected
    assert len(list(tmp_path.iterdir())) == ("-o" in arguments and code == 0)


def test_a_controller_in_parts(run, tmp_path):
    rules, plant = (f"{MODELS}/factory.gcl:{name}" for name in ("Rules", "Plant"))
    run("synthesize", rules, plant, "--nonblocking", "-o", tmp_path / "whole.gen")
    data = run("synthesize", rules, plant, "--split", "-o", tmp_path / "c.gen.gz", "--json").data
    parts = [tmp_path / f"c.{n + 1}.gen.gz" for n in range(data["controllers"])]
    assert parts and sorted(tmp_path.glob("c.*")) == parts
    assert k.equivalent(k.compose(*map(k.load, [plant, *parts])), k.load(tmp_path / "whole.gen"))
    assert run("verify", plant, tmp_path / "whole.gen", "--nonblocking").code == 0
    again = run("synthesize", rules, plant, parts[0], "--split", "-o", tmp_path / "c.gen.gz")
    assert again.code == 2 and "also an input" in again.err


PROMELA = """byte x;
active proctype Setter() { x = START; printf("x is %d\\n", x); assert(x < 3) }
active proctype Idler() { do :: skip od }
#ifdef LIVE
ltl set { <> (x > 0) }
#endif
"""


def test_promela_with_macros_and_fairness(run, write):
    def verdicts(*flags):
        return {
            c["name"]: c["verdict"] for c in run("check", path, *flags, "--json").data["checks"]
        }

    path = write("m.pml", PROMELA)
    assert verdicts("-DSTART=(1+1)", "-D", "LIVE") == {
        "assertions": "holds",
        "deadlock": "holds",
        "set": "fails",
    }
    assert verdicts("-DSTART=1,LIVE", "--fair")["set"] == "holds"
    failed = run("check", path, "-D", "START=2*2")
    assert failed.code == 1 and "x is 4" in failed.out and "printed" in failed.out
    assert all(k.check(k.load(path, START="1 + 1", LIVE=1), fair=True))
    assert run("check", path, "-DSTART=1,LIFE").code == 2


def test_checks_in_json(run):
    checks = run("check", BUFFERS, "--json").data["checks"]
    assert [(c["name"], c["verdict"], c["passed"], c["trace"]) for c in checks] == [
        ("Chain equals Queue", "holds", True, None),
        ("Chain refines Single", "fails", True, ["put(0)", "put(0)"]),
    ]
    hidden = checks[1]["steps"][1]
    assert (hidden["action"], hidden["visible"], hidden["components"]) == (
        "link(1,0)",
        False,
        ["Cell(0)", "Cell(1)"],
    )
    assert hidden["values"]["Cell(1).full"] is True and hidden["source"][0]["line"] == 13


def test_a_counterexample_shows_only_what_changed(run):
    lines = run("check", MODELS / "handshake.gcl").out.splitlines()
    assert lines[3].split() == ["step", "action", "moved", "changed", "source"]
    assert lines[5].split()[:6] == ["2", "tau", "Client", "waiting", "=", "false"]
    assert lines[2] == "  start: waiting = false" and "7: [tau]" in lines[5]
    assert "  At that point the specification allowed: reply" in lines


def test_an_error_shows_its_line(run, write):
    lines = run(
        "check", write("x.gcl", "action tick;\ncomponent C { [tik] true -> skip; }")
    ).err.splitlines()
    assert (
        lines[0].endswith("x.gcl:2:16: unknown action `tik`")
        and lines[3] == "hint: did you mean `tick`?"
    )
    assert lines[1][lines[2].index("^") :].startswith("tik]")


def test_a_label_cannot_drive_the_terminal(run, write):
    path = write("x.aut", 'des (0,1,2)\n(0,"\x1b[2J[bold]\u202e",1)')
    out = run("verify", path, "--deadlock").out
    assert "\\x1b[2J[bold]\\u202e" in out and "\x1b" not in out


def test_a_bug_is_exit_4(monkeypatch, capsys):
    monkeypatch.setattr(claims, "_decide", lambda *_: 1 / 0)
    assert cli.run(["explore", QUEUE, "--json"]) == 4
    assert '"verdict": "error"' in capsys.readouterr().out


def test_junit(run, tmp_path):
    run("check", MODELS / "peterson.gcl", "-D", "HASTY=true", "--junit", tmp_path / "j.xml")
    suite = ElementTree.parse(tmp_path / "j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("2", "1", "0")
    assert "enter(1)" in suite.find("testcase[@name='mutex']/failure").text


OVERFLOW = """action up;
component Bad { var x : 0..1 = 0; [up] true -> x := x + 1; }
component Still { var y : bool = false; }
system Main = Still;
check first: Still deadlock free;
check second: Bad deadlock free;
check third: Still always !y;"""


def test_a_model_error_names_its_check(run, write, tmp_path):
    model, junit, page = write("m.gcl", OVERFLOW), tmp_path / "j.xml", tmp_path / "r.html"
    answer = run("check", model, "--json", "--junit", junit, "--report", page)
    assert (answer.code, answer.data["check"], answer.data["trace"]) == (2, "second", ["up"])
    assert [check["name"] for check in answer.data["checks"]] == ["first"]
    assert "stopped the check `second`" in answer.err
    assert "stopped the check <code>second</code>" in page.read_text()
    assert ElementTree.parse(junit).find(".//testcase[error]").get("name") == "second"
    assert run("verify", f"{model}:Bad", "--deadlock", "--json").data["check"] is None
    assert run("check", model, "--only", "fourth", "--json").data["check"] is None


def test_the_run_of_a_model_error_replays_on_the_system_of_its_check(run, write):
    model = write("m.gcl", OVERFLOW)
    replay = (
        "simulate",
        model,
        "--json",
        "--replay",
        write("r.json", run("check", model, "--json").out),
    )
    assert [step["values"] for step in run(*replay).data["steps"]] == [{"Bad.x": 1}]
    assert run(*replay, "--only", "first").data["start"] == {"Still.y": False}


def test_sweeps(run):
    data = run("explore", CHAIN, "--sweep", "N=0..3", "--json").data
    assert [p["checks"][0]["states"] for p in data["sweep"][1:]] == [3, 9, 27] and data[
        "verdict"
    ] == "error"
    table = run("check", MODELS / "scheduler.gcl", "--sweep", "N=3..4", "--sweep", "LAZY=-1,1")
    assert (
        table.code == 1
        and [line.split()[5] for line in table.out.splitlines()[1:]] == ["holds", "fails"] * 2
    )
    assert [p.verdict for p in k.sweep(MODELS / "peterson.gcl", {"HASTY": [False, True]})] == [
        "holds",
        "fails",
    ]


def test_simulation_at_a_prompt(run, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(b"u\n1\nnonsense\nu\nput(1)\ns\n99\nget(1)\n"))
    )
    assert run("simulate", QUEUE, "--json").data["trace"] == ["put(1)", "get(1)"]


def test_a_random_run_depends_only_on_its_seed(run):
    first, again, other = (
        run("simulate", CHAIN, "--seed", seed, "--json").data["steps"] for seed in (1, 1, 2)
    )
    assert first == again != other and len(first) == 20


def imported_by(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_nothing_is_imported_before_it_is_needed():
    imported_by("check", BUFFERS)  # so that its kernels are cached
    assert not imported_by("--help") & {"numpy", "numba", "lark"}
    assert not imported_by("check", BUFFERS) & {
        "numba",
        "dask",
        "distributed",
        "networkx",
        *["psutil"] * (sys.platform == "linux"),
    }


def test_a_terminal_sees_progress(write):
    require(sys.platform != "win32", "a pseudo-terminal")
    path = write(
        "c.gcl", "component C { var n : 0..1000000000 = 0; [tau] n < 1000000000 -> n := n + 1; }"
    )
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [*COMMAND, "explore", path, "--timeout", "100"], stderr=theirs
    ) as process:
        os.close(theirs)
        seen = b""
        while b" states" not in seen:
            seen += os.read(ours, 1000)
        process.kill()
    os.close(ours)
    assert b"searching" in seen


def test_every_public_name_exists():
    assert all(getattr(k, name) for name in k.__all__) and "refines" in dir(k)
