"""Kinds of fault that users of similar tools have reported."""

import gc
import json
import signal
import subprocess
import sys
import time

import psutil
import pytest

import kripke2ffa as k
import naive
from support import COMMAND, MODELS, require

TOGGLES = "component C { var a : array[0..39] of bool = false; for i in 0..39 { [tau] true -> a[i] := !a[i]; } }"


def refines(impl, spec, **options):
    return k.refines(naive.nfa(impl).build(), naive.nfa(spec).build(), **options)


@pytest.mark.parametrize(
    "options", [[], ["--json"], ["--quiet"], ["--modular"], ["--threads", "1"]]
)
def test_no_option_changes_a_verdict(run, write, options):
    impl, spec = (
        write("i.aut", "des (0,2,3)\n(0,tau,1)\n(1,x,2)"),
        write("s.aut", "des (0,1,1)\n(0,tau,0)"),
    )
    assert run("refines", impl, spec, *options).code == 1


def test_the_trace_keeps_its_last_step():
    result = refines("0 a 1, 1 a 2, 2 b 3", "0 a 0")
    assert (
        result.trace == ["a", "a", "b"]
        and "respects" in result.message
        and "hide" in result.message
    )


def test_the_trace_is_a_run():
    result = refines("0 a 1, 0 b 2, 1 c 3, 2 c 3", "0 a 1, 1 c 2, 0 b 2")
    assert result.trace == ["b", "c"] and result.steps[0].values == {"automaton.state": 2}


def test_the_trace_is_the_shortest():
    assert refines("0 a 1, 1 a 2, 0 b 2, 2 x 3", "0 a 0, 0 b 0").trace == ["b", "x"]


@pytest.mark.parametrize("modular", [False, True])
def test_vacuous_passes_get_warnings(gcl, modular):
    model = gcl("""action a, b, meet;
        component C { var n : 0..3 = 0; [a] n > 5 -> skip; [meet] n == 0 -> skip; }
        component D { var n : 0..1 = 0; [meet] n == 1 -> skip; }
        component Spec { [a] true -> skip; [b] true -> skip; }
        check C || D respects Spec;""")
    result = k.check(model, modular=modular)[0].result
    warnings = "\n".join(result.warnings)
    assert result and "model.gcl:2:41: this command never fired" in warnings
    assert "`meet` can never synchronise" in warnings and "observes nothing" in warnings


def test_a_later_pass_does_not_hide_a_failure(run):
    result = run("check", MODELS / "peterson.gcl", "-D", "HASTY=true", "--json")
    assert result.code == 1 and [check["passed"] for check in result.data["checks"]] == [
        False,
        True,
    ]


def test_a_missing_file_is_no_verdict(run):
    result = run("check", MODELS / "bufers.gcl", "--json")
    assert result.code == 2 and "did you mean `buffers.gcl`" in result.data["message"]


@pytest.mark.parametrize(
    "limit", [("--max-memory", "40M"), ("--max-states", "5000"), ("--timeout", "1")]
)
def test_a_limit_gives_unknown_and_is_named(run, write, limit):
    result = run("explore", write("t.gcl", TOGGLES), *limit, "--json")
    assert (result.code, result.data["verdict"]) == (3, "unknown") and limit[0] in result.data[
        "message"
    ]


def test_a_limit_that_is_just_enough_is_enough():
    model = k.load(MODELS / "philosophers.gcl")
    verdicts = [k.count(model, limits=k.Limits(max_states=most)).verdict for most in (241, 242)]
    assert verdicts == ["unknown", "holds"]


def test_limits_reach_the_kernels_on_automata():
    guesser = k.load(MODELS / "seen.gcl:Guesser", N=30)
    for limits, name in (
        (k.Limits(timeout=1), "--timeout"),
        (k.Limits(max_memory=60 << 20), "--max-memory"),
    ):
        with pytest.raises(k.LimitReached, match=name):
            k.quotient(
                guesser,
                k.Builder().state(0, initial=True).build(),
                interface=["see", "claim"],
                limits=limits,
            )


def test_huge_fan_out_meets_a_limit(gcl):
    model = gcl("""action go;
        component C(i : 0..39) { var b : bool = false; [go] true -> b := true; [go] true -> b := false; }
        system S = par i in 0..39: C(i);""")
    assert k.count(model, limits=k.Limits(timeout=1)).verdict == "unknown"
    gc.collect()  # a thread may still be inside the model's code, which must not be freed under it


def test_ctrl_c_stops_compiled_code_and_gives_the_counts(write):
    require(sys.platform != "win32", "POSIX signals")
    path = write(
        "c.gcl", "component C { var n : 0..1000000000 = 0; [tau] n < 1000000000 -> n := n + 1; }"
    )
    k.count(k.load(path), limits=k.Limits(max_states=10**6))  # so that nothing is left to compile
    with subprocess.Popen([*COMMAND, "explore", path, "--json"], stdout=subprocess.PIPE) as process:
        while process.poll() is None and psutil.Process(process.pid).memory_info().rss < 280 << 20:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        data = json.loads(process.communicate(timeout=30)[0])
    assert (process.returncode, data["verdict"]) == (130, "unknown") and data["states"] > 1000


def test_labels_are_not_rewritten(run, write, tmp_path):
    row = '(0,"put(1, 2) !"ok"",0)'
    assert (
        run("translate", write("x.aut", f"des (0,1,1)\n{row}"), "-o", tmp_path / "y.aut").code == 0
    )
    assert row in (tmp_path / "y.aut").read_text()


def test_hiding_matches_whole_names():
    automaton = k.Builder(["p", "pp", "p(1)", "p(1)|q", "q(p)"]).build()
    assert k.hide(automaton, "p").alphabet == ("pp", "q", "q(p)")
    with pytest.warns(k.ModelWarning, match="nothing is hidden"):
        k.hide(automaton, "ppp")


def test_label_order_does_not_matter(gcl, write):
    model = gcl(
        "action b, a; component C { var s : bool = false; [b] s -> s := false; [a] !s -> s := true; }"
    )
    assert k.equivalent(model, k.load(write("x.aut", "des (0,2,2)\n(0,a,1)\n(1,b,0)")))


@pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
def test_degenerate_automata():
    nothing, idle = k.Builder().state(0).build(), k.Builder().state(0, initial=True).build()
    assert (
        k.refines(nothing, idle)
        and k.refines(nothing, nothing)
        and k.refines(idle, nothing).trace == []
    )
    assert (
        k.universal(idle) and k.universal(nothing).trace == [] and not k.equivalent(idle, nothing)
    )
    assert k.count(nothing).counts["states"] == 0 and k.count(idle).counts["deadlocks"] == 1
    assert (
        k.verify(nothing, deadlock=True)
        and k.verify(nothing, ltl="false")
        and k.verify(nothing, ctl="false")
    )
    assert k.flankable(nothing) and k.quotient(nothing, nothing).accepts([])
    assert k.count(k.Builder().build()).counts["initial"] == 0


@pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
def test_negative_modulo(write):
    for name, text, claim in (
        ("x.gcl", "component C { var x : -2..2 = -2; }", "x % 5 == 3"),
        ("x.nm", "module m x : [-2..2]; endmodule", "mod(x, 5) = 3 & mod(-2, 5) = 3"),
        ("x.dve", "int x = -2; system async;", "x % 5 == -2 && -2 % 5 == -2"),
    ):
        assert k.verify(k.load(write(name, text)), always=claim)


def test_a_saved_trace_replays(run, write):
    model, hasty = MODELS / "peterson.gcl", ("-D", "HASTY=true")
    saved = write("trace.json", run("check", model, *hasty, "--json").out)
    replayed = run("simulate", model, *hasty, "--replay", saved, "--json")
    assert (
        replayed.code == 0
        and replayed.data["steps"] == json.loads(saved.read_text())["checks"][0]["steps"]
    )
    assert run("simulate", model, "--replay", saved).code == 1
    labels = write("labels.json", '["enter(0)", "leave(0)", "enter(1)"]')
    assert run("simulate", f"{model}:Lock", "--replay", labels).code == 0


def test_a_controller_passes_its_own_check():
    plant, spec = naive.nfa("0 start 1, 1 boom 2").build(), naive.nfa("", alphabet=["boom"]).build()
    controller = k.synthesize(spec, plant, uncontrollable="boom").controller
    assert not controller.accepts(["start"]) and k.refines(
        k.compose(plant, controller), spec, project=True
    )
