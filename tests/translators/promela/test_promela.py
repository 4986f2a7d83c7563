"""The Promela reader, feature by feature. `test_against_spin` has the comparisons with SPIN."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import kripke2ffa as k
from kripke2ffa.engine import diving, search
from support import SAMPLES


@pytest.fixture
def pml(write):
    return lambda text, name="m.pml", **constants: k.load(write(name, text), **constants)


def result(model, name, **options):
    (outcome,) = k.check(model, name, **options)
    return outcome.result


TRUE = {
    "wrap-around": "byte b = 255; short s = 32767; int i = 2147483647; unsigned u : 3 = 9; bit t = 2;"
    "init { b++; s++; i++; assert(b == 0 && s == -32768 && i < 0 && u == 1 && t == 0) }",
    "C's operators": "int x = -7; init { assert(x / 2 == -3 && x % 2 == -1 && x >> 1 == -4"
    " && ~x == 6 && 1 << 31 < 0 && (1 | 2 & 4) == 1 && (x -> 'a' : 0) == 97 && !!x == 1) }",
    "an array of bits holds bytes": "bit a[2]; init { a[0] = 2; assert(a[0] == 2) }",
    "a bit that is a whole message holds a byte": "chan c = [1] of { bool }; byte x, y;"
    "chan d = [1] of { bit, bit }; init { c!258; c?x; d!2,3; d?y,1; assert(x == 2 && y == 0) }",
    "so it does in a rendezvous": "mtype = { up, down }; chan c = [0] of { bit };"
    "active proctype P() { c?up } init { c!up }",
    "mtype numbers": "mtype = { a, b }; mtype { c }; mtype:f = { x, y }; mtype:f v = x;"
    "init { assert(a == 2 && b == 1 && c == 3 && v == 2) }",
    "initial values": "byte n = 3, a[n] = { 4, 5, 6 }, b[2] = 7;"
    "active [2] proctype P() { byte me = _pid + a[1]; assert(me == _pid + 5 && b[1] == 7) }",
    "a list in mid-body sets the first element again": "init { byte n; for (n : 0 .. 1) {"
    "byte a[2] = { 4, 5 }; assert(a[0] == 4 && a[1] == 5 + n); a[0]++; a[1]++ } }",
    "structures": "typedef I { byte v[2] = 3 }; typedef O { I i[2]; short s = -1 }; O o[2], p;"
    "chan c = [1] of { O }; proctype P(O given) { assert(given.i[1].v[0] == 9) }"
    "init { o[1].i[1].v[0] = 9; c!o[1]; c?p; assert(p.i[0].v[1] == 3 && p.s == -1); run P(p) }",
    "inlines": "inline twice(n) { byte x = n * 2; return x } inline add(to, n) { to = to + n }"
    "init { byte x, y; y = twice(1 + 2); add(y, 1); add(y, y); assert(y == 12 && x == 0) }",
    "sorted send, random receive": "chan c = [4] of { byte, byte }; init { byte v;"
    "c!!2,1; c!!1,9; c!!2,0; c??2,v; assert(v == 0); c?<_,v>; assert(v == 9 && len(c) == 2);"
    "assert(c??[2,1] && !c?[2,1]) }",
    "a test may leave out fields": "chan c = [1] of { byte, byte }; init { byte v; c!1,2;"
    "assert(c?[1]); c?<v>; if :: c?2 :: c?v,2 fi; assert(v == 1) }",
    "an index sees an earlier field": "chan c = [1] of { byte, byte }; byte i, a[2];"
    "init { c!1,5; c?i,a[i]; assert(a[1] == 5) }",
    "a channel receives itself": "chan c = [2] of { chan }; chan d = [1] of { chan };"
    "init { chan x = c; c!d; c!c; x?x; assert(x == d && len(c) == 1 && len(d) == 0) }",
    "for over a channel": "typedef M { byte v }; chan c = [3] of { M }; init { M m; byte sum;"
    "m.v = 1; c!m; m.v = 2; c!m; for (m in c) { sum = sum + m.v }; assert(sum == 3 && len(c) == 2) }",
    "pids are reused": "proctype P() { skip }"
    "init { pid a, b; a = run P(); _nr_pr == 1; b = run P(); assert(a == 1 && b == 1) }",
    "remote references": "active [2] proctype P() { byte v = _pid + 1; end: false }"
    "init { assert(P[1]@end && P[1]:v == 2 && P:v == 1 && !enabled(0)) }",
    "_last": "byte x; active proctype P() { x = 1; end: false }"
    "init { atomic { x == 1; skip }; assert(_last == 1) }",
    "a d_step takes its first option": "byte x; init { d_step { again: x++;"
    "if :: x < 3 -> goto again :: x < 9 -> x = 7 :: true fi }; assert(x == 7) }",
    "the outer escape wins": "byte x; init { { skip; { x = 1; x = 9 } unless { x == 1; x = 2 } }"
    "unless { x == 1; x = 3 }; assert(x == 3) }",
    "newlines": "byte x\nmtype = {a\nb}\ninit {\nx = 1\nx++\nif\n:: x == 2\n  && true\nx--\nfi\n"
    "assert\n(x == 1)\ndone:\n}",
    "recursion": "proctype F(byte n; chan to) { chan own = [0] of { byte }; byte r = 1;"
    "if :: n > 0 -> run F(n - 1, own); own?r; r = r * n :: else fi; to!r }"
    "init { chan c = [0] of { byte }; run F(5, c); c?120 }",
}


@pytest.mark.parametrize("name", TRUE)
def test_semantics(name, pml):
    assert all(k.check(pml(TRUE[name])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("byte a[2]; init { assert(a[1] > 0) }", "1:19: assertion violated: a[1] > 0"),
        ("byte a[2], i = 2; init { a[i] = 1 }", "index 2 is out of range for `a`"),
        ("chan q[2] = [0] of { bit }; init { byte i = 2; q[i]!1 }", "index 2 is out of range"),
        ("byte x; init { x = 1 / x }", "division by zero"),
        ("chan c = [1] of { bit }; init { c!1, 2 }", "has 1 fields, not 2"),
        ("chan c = [1] of { bit, bit }; init { c!1, 0; c?_ }", "1:46: a message on `c` has 2"),
        (
            "chan c = [0] of { bit, bit }; active proctype P() { c?1 } init { c!1, 0 }",
            "1:53: a message on `c` has 2 fields, not 1",
        ),
        ("chan c; init { c!1 }", "`c` is not set to a channel"),
        ("init { d_step { skip; false } }", "`d_step` cannot go on"),
        ("chan c = [0] of { bit }; init { c?[1] }", "cannot be polled"),
        (
            "chan g; proctype P() { chan c = [1] of { bit }; g = c } init { run P(); timeout; g!1 }",
            "`g` is not set to a channel",
        ),
        ("chan c = [2] of { bit }; trace { c!0; c!0 } init { c!0; c!1 }", "`trace` has no such"),
        ("chan c = [2] of { bit }; notrace { c!0; c?0 } init { c!0; c?_ }", "has been matched"),
    ],
)
def test_errors_are_the_verdict_of_assertions(text, message, pml):
    first, *_ = k.check(pml(text))
    assert (first.name, first.result.verdict) == ("assertions", "fails")
    assert message in first.result.message


def test_a_channel_of_bits_has_more_actions_only_if_it_is_sent_more(pml):
    text = "chan c = [1] of { bit }; init { byte x; c!%s; c?x }"
    assert set(pml(text % "(x > 0)").alphabet) == {"c(0)", "c(1)", "c?(0)", "c?(1)"}
    assert {"c(2)", "c?(2)"} <= set(pml(text % "2").alphabet)


def test_other_checks_go_past_a_false_assertion(pml):
    outcomes = k.check(pml("init { assert(false); false }"))
    assert [outcome.result.verdict for outcome in outcomes] == ["fails", "fails"]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("init {\n c_code { x = 1; } }", "2:2: `c_code` is not supported: it is embedded C"),
        ("active proctype P() priority 2 { skip }", "1:21: `priority` is not supported"),
        ("#define BAD y\ninit {\n  skip; BAD = 1 }", "3:9: unknown variable `y`"),
        ("inline f() {\n  f() }\ninit { f() }", "2:3: the inline `f` calls itself"),
        ("init { goto there }", "unknown label `there`"),
        ("init { a: goto b; b: goto a }", "go round for ever"),
        ("init { break }", "in no loop"),
        ("init { byte x; select (x : ² .. 3) }", "1:28: unexpected"),
        ("proctype P() { skip }", "must start with 1 to 255 processes"),
        ("proctype P(byte n) { skip } init { run P() }", "takes 1 values, not 0"),
        ("bit x; init { skip } never { x = 1 }", "can only test"),
        ("init { skip /* }", "never closed"),
        ("#if 1\ninit { skip }", "1:1: unterminated #if"),
        ("#if 1 +\n#endif", "has no value"),
        ("#ifdef\n#endif", "cannot read this"),
        ("#define f(a) a\ninit { f(1, 2) }", "requires 1 arguments"),
        ("#error no way", "1:2: #error no way"),
        ('#include "m.pml"', "over the limit"),
        ('#include "absent.h"', "cannot read"),
    ],
)
def test_refusals_have_a_place_and_a_cause(text, error, pml):
    with pytest.raises(k.InputError) as caught:
        pml(text)
    assert error in str(caught.value)
    assert caught.value.position


def test_a_name_that_holds_the_word_proctype_declares_none(pml):
    model = pml("byte nproctypes, x; init { x = nproctypes\n again: x = 1 - x; goto again }")
    assert k.verify(model, reaches="x == 1")


@pytest.mark.parametrize("name", ["f(", ""])
def test_a_macro_that_cannot_be_defined(write, name):
    with pytest.raises(k.InputError, match="cannot define the macro"):
        k.load(write("m.pml", "init { skip }"), {name: "1"})


def test_macros_and_includes(pml, write):
    write(
        "part.h",
        "#ifndef N\n#define N 2\n#endif\n#define big (x > N)\ninline f() {\n  assert(big) }",
    )
    text = '#include "part.h"\nchan c = [1] of { bit }; byte x = START; init { c!1; c??<1>; f() }'
    model = pml(text, START="1 + 1")
    assert "part.h:6:3: assertion violated" in result(model, "assertions").message
    assert any(path.endswith("part.h") for path in model.paths)
    assert k.verify(pml(text, START=2, N=1), ltl="G big")
    with pytest.warns(k.ModelWarning, match="SPIN would keep it"):
        assert all(k.check(pml("#define N 1\ninit { assert(N == 2) }", N=2)))


def test_a_run_shows_channels_and_output():
    found = k.verify(k.load(SAMPLES / "relay.pml"), reaches="total == 3")
    assert found.trace == ["wire(data,1)", "wire?(data,1)", "wire(data,2)", "wire?(data,2)"]
    assert "".join(step.output for step in found.steps) == "total 1\ntotal 3\n"
    assert "[(data,2)]" in [step.values["wire"] for step in found.steps]


def test_printf(pml):
    text = 'mtype = { on }; init { printf("%e %c %03d %x%% %u\\n", on, 65, 7, 255, -1); false }'
    assert result(pml(text), "deadlock").steps[0].output == "on A 007 ff% 4294967295\n"


def test_claims_are_named_as_in_spin_and_can_be_fair(pml):
    model = pml(
        "bit x; active proctype A() { do :: x = x od } active proctype B() { progress: x = 1 }"
        "ltl { eventually x } ltl deadlock { [] (x implies X x) } never { accept: do :: !x od }"
    )
    names = ["assertions", "deadlock", "ltl_0", "deadlock#2", "never_0", "progress"]
    assert [outcome.name for outcome in k.check(model)] == names
    assert [o.name for o in k.check(model) if not o.passed] == ["ltl_0", "never_0", "progress"]
    assert [o.name for o in k.check(model, fair=True) if not o.passed] == ["progress"]


@pytest.mark.parametrize(
    ("claim", "warning"),
    [
        ("[] x <= 1", "SPIN garbles it"),
        ("[] !P@inner", "no process ever stands"),
        ("[] !P[1]@top", "never exists"),
        ("[] (x != 2)", "never equal"),
    ],
)
def test_traps_in_formulas(claim, warning, pml):
    with pytest.warns(k.ModelWarning, match=warning):
        model = pml(
            f"bit x; active proctype P() {{ top: do :: inner: x++ od }} ltl f {{ {claim} }}"
        )
    assert result(model, "f").holds


def test_processes_without_a_bound_are_never_cut(pml, monkeypatch):
    text = (
        "byte n; proctype P() { n++; end: false } init { end: do :: n < 4 -> run P(); timeout od }"
    )
    assert result(pml(text), "assertions").holds
    monkeypatch.setattr("kripke2ffa_translators.promela.reader._TRIAL_STATES", 1)
    outcome = result(pml(text), "assertions")
    assert (outcome.verdict, "-D _processes=4" in outcome.message) == ("unknown", True)
    assert result(pml(text, _processes=4), "assertions").holds


def test_an_atomic_sequence_without_end_is_unknown(pml):
    outcome = result(pml("bit x; init { atomic { do :: x++ od } }"), "deadlock")
    assert (outcome.verdict, "for ever" in outcome.message) == ("unknown", True)


RELAY = """
chan put = [0] of {{ {0} }}; chan get = [0] of {{ {0} }}; chan inner = [1] of {{ {0} }};
active proctype Link() {{ {0} v; do :: {1} od }}
active proctype User() {{ do :: put!1 :: put!{2} :: get?_ od }}
"""


@pytest.mark.parametrize(("kind", "other"), [("byte", 7), ("int", -70000)])
def test_refinement_between_models(kind, other, pml):
    def relay(name, body):
        return pml(RELAY.format(kind, body, other), name)

    spec = relay("spec.pml", "put?v -> get!v")
    good = relay("good.pml", "atomic { put?v -> inner!v; inner?v }; get!v")
    bad = relay("bad.pml", "atomic { put?v -> get!(v == 1 -> 1 : 3) }")
    assert k.refines(k.hide(good, "inner"), spec)
    assert k.refines(bad, spec, project=True).trace == [f"put({other})", "get(3)"]
    ffa = k.translate(good)
    assert ffa.accepts(["put(1)", "inner(1)", "inner?(1)", "get(1)"])
    assert not ffa.accepts(["put(1)", "get(1)"])


def test_a_model_pickles_and_serves_threads():
    model = pickle.loads(pickle.dumps(k.load(SAMPLES / "relay.pml")))

    def ask(bound):
        return k.verify(model, always=f"total < {bound} + N").holds, len(model.alphabet)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(4))) == [(bound > 1, 1536) for bound in range(4)]


@pytest.mark.parametrize("step", [1, 5000])
def test_an_int_that_outgrows_its_guessed_room(step, pml, tuned, monkeypatch):
    monkeypatch.setattr(search.Search, "sample", lambda own: own.store.states(0, 1))
    body = f"do :: a != {20 * step} -> a = a + {step}; b = a; c = -a :: else -> break od"
    assert k.count(pml(f"int a, b, c; init {{ {body} }}")).counts["states"] == 83


@pytest.mark.parametrize(("last", "name"), [("assert(false)", "assertions"), ("false", "deadlock")])
def test_a_walk_finds_what_is_too_deep_for_the_search(last, name, pml, monkeypatch):
    monkeypatch.setattr(diving, "FIRST_DIVE", 1)
    monkeypatch.setattr(diving, "STATES_PER_STEP", 1)
    text = (
        f"init {{ int i, h; for (i : 1 .. 100) {{ if :: h = 2 * h :: h = 2 * h + 1 fi }} {last} }}"
    )
    found = result(pml(text), name, limits=k.Limits(max_states=2000))
    assert (found.verdict, len(found.steps)) == ("fails", 302)


@pytest.mark.parametrize(("own", "verdict"), [("c!1", "holds"), ("c?1", "fails")])
def test_fairness_is_owed_to_a_sender_but_not_to_a_receiver(own, verdict, pml):
    other = "c?1" if own == "c!1" else "c!1"
    model = pml(
        f"chan c = [0] of {{ bit }}; bit x, y; active proctype P() {{ {own}; x = 1 }}"
        f"active proctype Q() {{ do :: y++ :: {other} od }} ltl f {{ <> x }}"
    )
    assert result(model, "f", fair=True).verdict == verdict
