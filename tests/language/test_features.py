"""What the statements, updates, imports and formulas mean, each by a small example."""

import pytest

import kripke2ffa as k
from support import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")

NEW_WORDS = """record optional set list none size drop sum symmetric process if else while loop break
    choose or atomic await let assert at with unless import semantics divergence nonblocking
    controllable enabled WF SF any of""".split()  # noqa: SIM905


@pytest.mark.parametrize("w", NEW_WORDS)
def test_a_released_model_may_use_a_new_word_as_any_name(gcl, w):
    initial = "0" if w == "any" else w
    as_constant = f"""const {w} = 1; type {w} = {w} - 1..{w}; type U = {w}..2; action {w}({w}, 0..{w});
        component {w}(i : {w}) {{ var x : {w} = {initial}; var a : array[{w}] of {w} = 0;
          for j in {w} {{ [{w}(j, {w})] x <= {w} -> x := {w}, (for n in {w} where n < {w}: a[n] := {w}); }} }}
        check {w}: {w}({w}) reaches {w}({w}).a[0] == {w} && (count n in {w}: n < {w}) == 1;"""
    as_variable = f"""component C {{ var {w} : 0..2 = 0; var y : 0..2 = 0; [tau] {w} < 2 -> {w} := {w} + 1, y := {w}; }}
        component D {{ var {w} : array[bool] of bool = false; [tau] true -> {w}[true] := true; prop p = {w}[true]; }}
        check C always y == max({w} - 1, 0); check D ltl "F p"; check C ltl "F {{C.{w} == 2}}";"""
    as_value = f"""type T = {{{w}, other}}; def {w}(x) = x + 1;
        component C {{ var t : T = other; [tau] t != {w} -> t := {w}; for v in {{{w}}} {{ [tau] false -> skip; }} }}
        check C reaches t == {w} && {w}(1) == 2;"""
    as_prop = f'component C {{ prop {w} = true; }} check C ltl "G {w} && F({w})";'
    for text in (as_constant, as_variable, as_value, as_prop):
        assert all(k.check(gcl(text))), text


def states(model):
    kripke = k.explore(model)
    return {tuple(kripke.values(q).values()) for q in range(kripke.states)}


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ("var o : optional 1..2 = any;", {("none",), (1,), (2,)}),
        ("var x : 0..1 = any in {v in 0..5 where v < 2};", {(0,), (1,)}),
        ("var n : 0..1 = any; var x : 0..1 = any in 0..min(1, 2 * n);", {(0, 0), (1, 0), (1, 1)}),
        ("var l : list[2] of 1..1 = any;", {("[]",), ("[1]",), ("[1,1]",)}),
        ("var s : set of bool = any in {{}, {true}};", {("{}",), ("{true}",)}),
        ("var x : 0..1 = any; var s : set of 0..99 = {x, 99};", {(0, "{0,99}"), (1, "{1,99}")}),
        ("var a : array[bool] of list[2] of 0..1 = [0, 1];", {("[0,1]", "[0,1]")}),
        ("var a : array[bool] of list[2] of 0..1 = [[], [1]];", {("[]", "[1]")}),
        (
            "const P = [2, 0, 1]; var a : array[0..2] of 0..2 = P; [tau] a != [1, 1, 1] -> a := [1, a[2], P[2]];",
            {(2, 0, 1), (1, 1, 1)},
        ),
        (
            "type R = record {b : bool}; var a : array[R] of 0..1 = 0; [tau] true -> a[R(true)] := 1;",
            {(0, 0), (0, 1)},
        ),
        (
            "var x : 0..3 = 0; var y : 0..3 = 1; [tau] x == 0 -> let z = x + y, x := z + 1, y := z + 2;",
            {(0, 1), (2, 3)},
        ),
        (
            "var x : 0..2 = 0; var y : bool = false; [tau] x == 0 -> x := any in 1..2, if y { y := any };",
            {(0, False), (1, False), (2, False)},
        ),
        ("var x : 0..1 = 0; [tau] true -> x := any in {};", {(0,)}),
        ("def lone(o) = o == {0}; var b : bool = lone(none) || {0} in {none};", {(False,)}),
        (
            "var x : 0..3 = 0; [tau] x < 2 -> if x == 0 { x := 1 } else if x == 1 { x := 3 } else { x := 2 };",
            {(0,), (1,), (3,)},
        ),
        (
            "type T = {a, b, c}; var t : T = a; for m in {b, c} { [tau] t in {a} -> t := m; }",
            {("a",), ("b",), ("c",)},
        ),
    ],
)
def test_values_and_updates(gcl, members, expected):
    assert states(gcl(f"component C {{ {members} }}")) == expected


@pytest.mark.parametrize(
    ("update", "message"),
    [
        ("x := o", "`none` is used where an integer is needed"),
        ("x := r.n", "`none` is used"),
        ("r.n := 1", "`none` is used"),
        ("l := l + [0, 1]", "longer than its 2 places"),
        ("x := l[1]", "index 1 is out of range"),
        ("l := drop(l, 2)", "more elements than the list has"),
        ("s := s + {x + 2}", "outside 0..1"),
        ("s := {}, s := {1}", "two writes"),
        ("x := 1, if x == 0 { x := 0 }", "two writes"),
        ("assert x > 0", "assertion is false"),
    ],
)
def test_model_errors(gcl, update, message):
    model = gcl(f"""component C {{ var x : 0..1 = 0; var o : optional 0..1 = none; var s : set of 0..1 = {{}};
        var r : optional record {{n : 0..1}} = none; var l : list[2] of 0..1 = [1];
        [tau] true -> {update}; }}""")
    with pytest.raises(k.ModelError, match=message) as caught:
        k.count(model)
    assert caught.value.position.line == 3 and caught.value.run.steps == ()


@pytest.mark.parametrize(
    "start",
    ["0..1 = any in 0..2", "0..1 = any in {0, none}", "array[bool] of 0..1 = any in n..n + 1"],
)
def test_an_initial_choice_outside_the_type_is_not_left_out(gcl, start):
    with pytest.raises(k.InputError, match=r"can choose a value outside 0\.\.1"):
        k.count(gcl(f"component C {{ var n : 0..1 = any; var x : {start}; }}"))


def test_compound_arguments_are_written_in_labels_and_matched_by_patterns(gcl):
    model = gcl("""type R = record {n : 0..1, s : set of bool}; action a(R, list[1] of bool);
        component C { var l : list[1] of bool = []; for n in 0..1 { [a(R(n, {true}), l)] true -> l := [false]; } }
        system S = hide a(R(0, {true})) in C;""")
    assert model.alphabet == (
        "a(R(1,{true}),[])",
        "a(R(1,{true}),[false])",
        "a(R(1,{true}),[true])",
    )
    assert k.verify(model, ctl="EF @a(R(2 - 1, {true}), [false])")
    assert k.replay(model, k.simulate(model, 4).run)


COUNTING = """action done(0..9); component C {{ var a : array[0..3] of 0..1 = [1, 1, 0, 1]; var n : 0..9 = 0;
    process P {{ var i : 0..4 = 0; {} }} }}"""


@pytest.mark.parametrize(
    ("body", "result"),
    [
        ("while i < 4 { n := n + a[i]; i := i + 1; } [done(n)];", 3),
        ("for j in 0..3 { if a[j] == 0 { break; } n := n + 1; } [done(n)];", 2),
        ("let first = a[0]; a[0] := 0; [done(first)];", 1),
        ("atomic { while i < 4 { n := n + a[i]; i := i + 1; } } [done(n)];", 3),
        ("atomic { i := 0; while i < 4 { n := n + a[i]; i := i + 1; } [done(n)]; }", 3),
        ("atomic { i := 0; while i < 4 { if a[i] == 0 { break; } i := i + 1; } [done(i)]; }", 2),
        ("atomic { for j in 0..3 { let v = a[j]; n := n + 2 * v; } await n > 0; } [done(n)];", 6),
        ("atomic { i := any; n := any; await a[i % 4] == 0 && n == i + 5; } [done(n)];", 7),
        ("choose j in {2, 3} where a[j] == 1 { [tau]; [done(j)]; }", 3),
        ("choose j in 0..0 where j != 0 { await j == n; [done(j)]; } or { [done(1)]; }", 1),
        ("choose j in 1..0, m in 0..j { await j == m; [done(0)]; } or { [done(1)]; }", 1),
        ("choose s in set of bool where false { [done(size(s))]; } or { [done(1)]; }", 1),
        ("[done(size([{none}]) + size({{none}, {}}))];", 3),
        ("if n == 0 { n := 4 } else { n := 5 }; [done(n)];", 4),
    ],
)
def test_statements(gcl, body, result):
    model = gcl(COUNTING.format(body))
    ffa = k.translate(model)
    assert [n for n in range(10) if ffa.accepts([f"done({n})"])] == [result]
    assert k.verify(model, deadlock=True) and k.count(model).counts["deadlocks"] == 0
    assert not body.startswith("atomic") or k.count(model).counts["states"] <= 3


def test_a_process_has_no_more_states_than_a_counter_by_hand(gcl):
    model = gcl("""action a(0..2), b;
        component P { process P { var i : 0..3 = 3; loop { i := 0; while i < 3 { [a(i)]; i := i + 1; } [b]; } } }""")
    assert k.count(model).counts["states"] == 4


def test_a_local_that_a_check_reads_keeps_its_values(gcl):
    model = gcl("action a; component C { process P { var x : 0..2 = 0; x := 1; x := 2; [a]; } }")
    assert k.count(model).counts["states"] == 2
    failed = k.verify(model, always="x != 1")
    assert [step.values["C.P.x"] for step in failed.steps] == [1] and k.replay(model, failed.run)
    assert k.verify(model, ltl="F G {P.x == 2}")


def test_labels_and_fairness_are_each_processs_own(gcl):
    model = gcl("""component C { var turn : 0..1 = 0;
        process P(i : 0..1) { loop { idle: await !(P(1 - i) at inside); inside: turn := i; } } }""")
    assert k.verify(model, always="!(P(0) at inside && C.P(1) at inside)")
    assert k.verify(model, ltl="P(0) at inside ~> P(0) at idle", fair=True)
    step = k.simulate(model, 1).steps[0]
    assert step.components[0] in ("C.P(0)", "C.P(1)") and step.positions[0].line == 2


ENDING = """action put, other;
    component Once { process P { [put]; } }
    component Sink { var n : 0..1 = 0; [put] true -> n := 1; }
    component Stuck { [other] false -> skip; [tau] false -> skip; var b : bool = false; [tau] b -> skip; }
    component Nobody { process P(i : 1..0) { [put]; } }
    component Bare { var b : bool = false; }"""


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("Once deadlock free", "holds"),
        ("hide put in Once || Sink deadlock free", "holds"),
        ("Once || Stuck deadlock free", "fails"),
        ("Once || Sink || Stuck deadlock free unless n == 1", "holds"),
        ("Once || Sink || Stuck deadlock free unless n == 0", "fails"),
        ("Nobody deadlock free", "holds"),
        ("Nobody || Bare deadlock free", "holds"),
        ("Nobody || Stuck deadlock free", "fails"),
        ("Bare deadlock free", "fails"),
        ("(par i in 1..0: Bare) deadlock free", "fails"),
    ],
)
@pytest.mark.parametrize("modular", [False, True])
def test_valid_end_states(gcl, claim, verdict, modular):
    assert k.check(gcl(f"{ENDING} check {claim};"), modular=modular)[0].result.verdict == verdict


RING = """type Id = 0..2; action go(Id), rest;
    component C { var at : Id = 0; prop on(i : Id) = at == i;
      for i in Id { [go(i)] at == i -> at := (i + 1) % 3; } [rest] true -> skip; }"""


@pytest.mark.parametrize(
    ("logic", "formula", "holds"),
    [
        ("ltl", "forall i in Id: on(i) ~> on((i + 1) % 3)", False),
        ("ltl", "WF(@go) -> forall i in Id: on(i) ~> @go(i)", True),
        ("ltl", "(forall i in Id: WF(@go(i))) -> G F on(0)", True),
        ("ltl", "WF(@go(0) || @go(1)) -> G F on(0)", False),
        ("ltl", "SF(exists i in Id where i > 0: @go(i)) && WF(!@rest) -> G F on(2)", True),
        ("ltl", "G forall i, j in Id where i != j: !(enabled(@go(i)) && enabled(@go(j)))", True),
        (
            "ctl",
            "A[on(0) W on(1)] && !A[on(0) U on(1)] && E[false R on(0)] && !A[false R on(0)]",
            True,
        ),
        ("ctl", "E[on(0) W false] && A[on(1) R !on(2)] && !(on(0) ~> on(1))", True),
        ("ltl", "forall i in 0..2: G {2>i}", False),
        ("ltl", "forall i in Id where (i > 0 ? i == 1 : true): G {2>i}", True),
        ("ltl", "exists r in record {n : Id}: {at == r.n}", True),
        ("ltl", "forall b in bool: G {true=>!b}", False),
        ("ctl", "exists i in Id: AG enabled(@go(i))", False),
    ],
)
def test_formulas(gcl, logic, formula, holds):
    assert k.verify(gcl(RING), **{logic: formula}).holds == holds


def test_quantifiers_reach_into_another_language(write):
    model = k.load(
        write("m.dve", "byte a[3] = {0, 1, 2}; process P { state s; init s; } system async;")
    )
    assert k.verify(model, ltl="forall i in 0..2: G {a[i] == i}")
    assert not k.verify(model, ltl="forall i in 0..2: G {a[2]>i}")


def test_imports(gcl, write, tmp_path):
    (tmp_path / "lib").mkdir()
    write("lib/base.gcl", 'import "parts.gcl"; const N = 1; type Id = 0..N; action a(Id);')
    write(
        "lib/parts.gcl",
        'import "base.gcl"; component Part { var x : Id = N; [a(x)] true -> skip; }\ncheck Part always false;',
    )
    model = gcl('import "lib/base.gcl"; import "lib/parts.gcl"; check Part always x == N;', N=2)
    assert [o.passed for o in k.check(model)] == [True] and len(model.paths) == 3
    assert model.alphabet == ("a(0)", "a(1)", "a(2)") and model.constants == {"N": 2}
    with pytest.raises(k.InputError, match=r"base.gcl:1:27: `N` is declared twice"):
        gcl('const N = 2; import "lib/base.gcl";')


def test_a_constant_set_after_load_is_a_mapping(gcl, write):
    write("spec.gcl", "component Spec { var s : set of 0..1 = {}; }")
    model = gcl("""component C { } check C refines load "spec.gcl" with s = {};
        refute C refines load "spec.gcl" with s = {1};""")
    assert all(k.check(model))


def test_a_symmetric_instance_can_be_picked_by_its_title():
    assert "store(1,0)" in k.load(f"{MODELS}/german.gcl:Cache(1)").alphabet


def test_the_state_can_say_which_instance_is_meant(gcl):
    model = gcl("""type Id = symmetric 0..2; action take(Id);
        component Owner { var who : optional Id = none; for i in Id { [take(i)] who == none -> who := i; } }
        component User(i : Id) { var has : bool = false; [take(i)] true -> has := true; }
        component C { var turn : 0..1 = 0; prop ready = P(turn) at idle || P(turn).n == 1;
          process P(i : 0..1) { var n : 0..1 = 0; loop { idle: [tau] turn == i -> n := 1; turn := 1 - i, n := 0; } } }
        system S = Owner || C || par i in Id: User(i);""")
    assert k.verify(model, always="ready && (who != none => User(who).has) && P(1 - turn) at idle")
    assert not k.verify(model, always="P(turn) at idle")
    with pytest.raises(k.ModelError, match="`none` is used"):
        k.verify(model, always="User(who).has")
