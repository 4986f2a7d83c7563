"""What `.gcl` texts mean, and what their errors say."""

import pytest
from pygments.lexers import get_lexer_for_filename
from pygments.token import Error, Keyword

import kripke2ffa as k
from support import MODELS


@pytest.mark.parametrize(
    "claim",
    [
        "1 + 2 * 3 == 7 && 10 - 3 - 2 == 5",
        "m / 5 == -1 && m % 5 == 3 && 7 / m == -4 && 7 % m == -1",
        "-2 / 5 == -1 && -2 % 5 == 3",
        "min(m, 1, 4) == -2 && max(m, 1) == 1 && abs(m) == 2",
        "false => false => false",
        "(true || false && false) && !(1 < 2 == 2 < 1)",
        "(false ? 1 : true ? 2 : 3) == 2",
        "z == 0 || 1 / z == 1",
        "(z != 0 => 1 / z == 1) && (z == 0 ? 1 : 1 / z) == 1 && !(z != 0 && grid[2][z] == 0)",
        "(count i in 0..1, j in 0..2 where j > 0: grid[i][j] > 2) == 3",
        "z == 0 && forall i in 0..1: exists j in 0..2: grid[i][j] % 3 == 0",
        "(forall i in 1..0: false) && !(exists i in 1..0: true)",
        "twice(twice(m)) == -8 && C.m == m && resting",
        "phase == idle && idle == mode && (z == 0 ? idle : busy) == phase && is_idle(idle)",
        "by[busy] == 2 && count + free + load + max + skip + größe + संख्या == 7",
    ],
)
def test_expressions(gcl, claim):
    model = gcl(f"""
        check C always {claim};
        component C {{
          var m : -5..5 = -2; var z : 0..1 = 0; var grid : array[0..1] of array[0..2] of Digit = [[1, 2, 3], [4, 5, 6]];
          var phase : Phase = idle; var mode : {{idle, off}} = idle; var by : array[Phase] of Digit = [1, 2];
          var count : Digit = 1; var free : Digit = 1; var load : Digit = 1; var max : Digit = 1;
          var skip : Digit = 1; var größe : Digit = 1; var संख्या : Digit = 1;
          prop resting = phase == idle;
          [tau] true -> skip := max(skip, max), count := count i in 0..0: true, load := free;
        }}
        def twice(x) = 2 * x; def is_idle(p) = C.phase == p;
        type Digit = 0..TOP; type Phase = {{idle, busy}}; const TOP = 9;""")
    assert k.check(model)[0].passed


def test_updates_are_simultaneous(gcl):
    model = gcl("""action swap(0..1);
        component C {
          var i : 0..1 = 0; var a : array[0..1] of 0..2 = [1, 2];
          [swap(i)] true -> i := 1 - i, a[i] := a[1 - i], a[1 - i] := a[i];
        }""")
    step = k.simulate(model, 1).steps[0]
    assert (step.action, step.values) == ("swap(0)", {"C.i": 1, "C.a[0]": 2, "C.a[1]": 1})


def test_the_alphabet_comes_from_the_text(gcl):
    model = gcl("""action put(0..2, bool), never, unused;
        component C { var x : 0..0 = 0; [put(x, true)] true -> skip; [never] false -> skip; }""")
    assert model.alphabet == ("put(0,true)", "put(1,true)", "put(2,true)", "never")


CELLS = """action a, b, c, put(0..1), move(0..1, 0..1);
    component A { var x : bool = any; [a] true -> skip; }
    component AB { var s : 0..1 = 0; [a] s == 0 -> s := 1; [b] s == 1 -> s := 0; }
    component Put { for i in 0..1 { [put(i)] true -> skip; } }"""


@pytest.mark.parametrize(
    ("system", "accepted", "refused"),
    [
        ("A || AB", "a b a", "a a"),
        ("A ||| AB", "a a b", "b"),
        ("AB ||| AB", "a a b b", "a a a"),
        ("AB || AB", "a b", "a a"),
        ("hide a in AB", "b b", "a"),
        ("rename a -> b, b -> a in AB", "b a", "a"),
        ("rename b -> a in AB", "a a a", "b"),
        ("rename put -> move(1) in Put", "move(1,0) move(1,1)", "put(0)"),
        ("hide put(0) in Put || AB", "put(1) a", "put(0)"),
        ("A + AB", "a a", "a a b"),
        ("AB / A", "a b a", "a a"),
        ("par i in 0..1 where i > 0: rename a -> put(i) in AB", "put(1) b", "put(0)"),
    ],
)
def test_systems(gcl, system, accepted, refused):
    ffa = k.translate(gcl(f"{CELLS} system S = {system};"))
    assert ffa.accepts(accepted.split()) and not ffa.accepts(refused.split())


def test_any_and_initially(gcl):
    model = gcl(
        "component C { var a : array[0..2] of 0..1 = [any, 1, any]; var b : bool = any; initially b || a[0] == 0; }"
    )
    assert k.count(model).counts["initial"] == 6


def test_load_is_relative_and_takes_patterns(gcl, write, tmp_path):
    (tmp_path / "sub").mkdir()
    write("sub/x.aut", 'des (0,3,3)\n(0,"c2(d1, true)",1)\n(1,"G !1",2)\n(2,"p|q",0)')
    write("sub/inner.gcl", 'const N = 1; system X = hide c2(d1), p in load "x.aut"; component Y {}')
    model = gcl('action g; system S = rename "G !1" -> g in load "sub/inner.gcl:X";', N=2)
    assert k.translate(model).accepts(["g", "q", "g"]) and model.constants == {"N": 2}


def test_which_system_a_file_means(gcl):
    assert gcl(f"{CELLS} system S = A; system T = Put; system U(i : 0..1) = AB;").alphabet == (
        "put(0)",
        "put(1)",
    )
    with pytest.raises(k.InputError, match="name one"):
        k.explore(gcl(CELLS))
    assert k.load(f"{MODELS}/buffers.gcl:Cell(1)").alphabet[0] == "link(1,0)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("action tick; component C { [§tik] true -> skip; }", "did you mean `tick`?"),
        ("component C { var x : 0..1 = 0; [tau] x §= 1 -> skip; }", "write `==` for `=`"),
        ("component C { var x : 0..1 = 0; [tau] true -> x §= 1; }", "`:=`"),
        ("component C { var x : bool = true; [tau] x §and x -> skip; }", "write `&&` for `and`"),
        ("component C { var x : bool = true; [tau] not §x -> skip; }", "write `!` for `not`"),
        ("component C { var x : bool = §True; }", "write `true`"),
        ("const N = 1 §const M = 2;", "`;` missing"),
        ("§compnent C {}", "did you mean `component`?"),
        ("component C { var x : 0..1 = 0;§", "cut short"),
        ("§/* open", "never closed"),
        ("component C { var k : 1..2 = §0; }", "out of the range 1..2"),
        ("component C { var x : 0..1 = 0; [tau] §x -> skip; }", "expected a boolean"),
        (
            "type A = {p}; type B = {p}; component C { var a : A = p; var b : B = p; prop z = a == §b; }",
            "a value of A",
        ),
        ("component C { var x : §int = 0; }", "unknown type `int`"),
        ("component C { var a : array[0..1] of bool = §[true]; }", "expected 2 elements"),
        ("component C { var a : array[0..1] of bool = true; prop p = §a; }", "needs 1 index"),
        ("component C { var x : 0..1 = 0; var y : 0..§x = 0; }", "must be a constant"),
        ("component C(i : 0..1) { [tau] true -> §i := 1; }", "not a variable"),
        ("component C(i : 0..1) {} system S = C(§2);", "out of the range"),
        ("action put(0..1); component C { [§put] true -> skip; }", "takes 1 argument, not 0"),
        ("const §A = B; const B = A;", "in terms of itself"),
        ("def f(x) = §f(x); const N = f(1);", "recursive"),
        ("system S = §S;", "in terms of itself"),
        ("const N = 1; const §N = 2;", "declared twice"),
        ("const N = 1 §/ 0;", "division by zero"),
        ("const N = §99999999999999999999;", "64 bits"),
        ("component C {} system S = C || C §||| C;", "parentheses"),
        (
            "action a, b(0..1); component C { [a] true -> skip; } system S = rename a -> §b in C;",
            "not a declared label",
        ),
        ("component C { var x : bool = true; } check C ||| C always §x;", "2 instances"),
        (
            "component C { var x : bool = true; } component D { [tau] §x -> skip; }",
            "unknown name `x`",
        ),
        ('system S = load §"none.aut";', "no such file"),
    ],
)
def test_errors_have_a_place_and_a_fix(gcl, text, message):
    with pytest.raises(k.InputError) as caught:
        gcl("\n" + text.replace("§", ""))
    position = caught.value.position
    assert message in str(caught.value)
    assert (position.line, position.column) == (2, text.index("§") + 1)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("[tau] x == 2 -> x := x §+ 9223372036854775806", "64-bit integer overflow"),
        ("[tau] x == 2 -> §x := x + 2", "value 4 is out of range"),
        ("[tau] §a[x] -> skip", "index 2 is out of range"),
        ("[put(§x)] true -> skip", "argument 2 is out of range"),
        ("[put(§5)] x == 2 -> skip", "argument 5 is out of range"),
        ("[tau] 1 §/ (2 - x) == 7 -> skip", "division by zero"),
        ("§[tau] x > 0 -> a[x % 2] := true, a[0] := true", "two writes"),
    ],
)
def test_model_errors_count_only_when_reached(gcl, command, message):
    text = f"""const TOP = 2; action put(0..1);
        component C {{ var x : 0..3 = 0; var a : array[0..1] of bool = false; [tau] x < TOP -> x := x + 1;
{command.replace("§", "")}; }}"""
    assert k.count(gcl(text, TOP=1))
    with pytest.raises(k.ModelError, match=message) as caught:
        k.count(gcl(text))
    assert (caught.value.position.line, caught.value.position.column) == (3, command.index("§") + 1)
    assert len(caught.value.run.steps) == 2


@pytest.mark.parametrize(
    ("constants", "message"), [({"M": 1}, "no constant `M`"), ({"N": True}, "is an integer")]
)
def test_bad_overrides(constants, message):
    with pytest.raises(k.InputError, match=message):
        k.load(MODELS / "buffers.gcl", constants)


def test_the_lexer_is_registered_and_knows_every_model():
    lexer = get_lexer_for_filename("x.gcl")
    for path in MODELS.glob("*.gcl"):
        kinds = [kind for kind, _ in lexer.get_tokens(path.read_text())]
        assert Error not in kinds and Keyword.Declaration in kinds
