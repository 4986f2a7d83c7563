"""What people bring from other languages gets an error at its place, with the fix."""

import pytest

import kripke2ffa as k

MEMBERS = {
    "[a§?x] true -> skip;": "for x in T",
    "[a§!1] true -> skip;": "[a(e)]",
    "[tau] true -> x := 1; §l := [];": "separate updates by `,`",
    "[tau] true -> x := 2§^x;": "no powers",
    "[tau] true -> x := 2 *§* x;": "no powers",
    "[tau] x == 0 -> §;": "skip",
    "[tau] x == 0§;": "skip",
    "[tau] x §:= 1;": "true ->",
    "[tau] -§> x := 1;": "`true` as its guard",
    "[§] true -> skip;": "[tau]",
    "[tau] true -> (§x'=1);": "x := e",
    "[tau] true -> x§' = 1;": "x := e",
    "[tau] true -> §0.5 : (x'=1);": "each branch",
    "[tau] x == 0 /§\\ x == 1 -> skip;": "&&",
    "[tau] x §\\in s -> skip;": "`in`",
    "[tau] x /§= 1 -> skip;": "!=",
    "[tau] x §# 1 -> skip;": "!=",
    "[tau] x §not in s -> skip;": "!(x in S)",
    "[tau] true -> x§++;": "x := x + 1",
    "[tau] true -> x §+= 1;": "x := x + 1",
    "[tau] true -> l.append§(1);": "l := l + [x]",
    "[tau] true -> l := §Append(l, 1);": "l := l + [x]",
    "[tau] true -> l := §<<1>>;": "[a, b]",
    "[tau] §len(l) > 0 -> skip;": "size",
    "[tau] §Cardinality(s) > 0 -> skip;": "size",
    "[tau] true -> x := §Head(l);": "l[0]",
    "[tau] true -> s := s + §x;": "{x}",
    "[tau] §l -> skip;": "x != []",
    "[tau] §s[0] -> skip;": "x in s",
    "[tau] true -> x := 1 §if x == 0 else 0;": "c ? a : b",
    "[tau] true -> x := if §x == 0 then 1 else 0;": "c ? a : b",
    "[tau] true -> if x == 0 §then x := 1;": "if c {",
    "[tau] true -> UNCHANGED §x;": "keeps its value",
    "[tau] true -> s := {y in 0..1 §: y > 0};": "where",
    "[tau] true -> x := §None;": "none",
    "[tau] true -> x := §none;": "expected an integer",
    "[tau] §y == 0 -> skip;": "private to `Other`",
    "[tau] §Other.y == 0 -> skip;": "private to it",
    "[tau] §a -> skip;": "it is an action",
    "for i in §range(3) { }": "0..N-1",
    "§byte z;": "var x : 0..3 = 0",
    "§chan c = [1] of {byte};": "list[K] of T",
    "var z : §byte = 0;": "0..255",
    "var z : bool§;": "first value",
    "var z §= 0;": "a type",
    "§while true { }": "in a process",
    "process P { do :§: x := 1; od }": "loop {",
    "process P { x := 1; var §z : bool = true; }": "start of its process",
    "process P { while x == 0§: x := 1; }": "braces",
    "process P { if x == 0 { } elif §x == 1 { } }": "else if",
    "process P { either §{ } or { } }": "choose",
    "process P { goto §start; }": "loop {",
    "process P { if x == 0 { x := 1 } §x := 0; }": "`;`",
    "process P { §break; }": "in no loop",
    "process P { atomic { [a]; §[a]; } }": "only one visible action",
    "process P { atomic { §here: [a]; } }": "before `atomic`",
    "process P { atomic { §while x < 1 { x := (x + 1) % 2; } await x == 1; } }": "known beforehand",
    "process P { choose §{ here: [a]; } or { } }": "before `choose`",
    "process P { here: [a]; §here: [a]; }": "used twice",
    "process P { choose v in 0..1 { §v := 1; } }": "not a variable",
    "process P { var z : bool = true; } [tau] true -> §P.z := false;": "is a process",
    "process P { } prop p = P at §start;": "no label",
    "var n : Node = §0;": "symmetric",
    "var n : Node = any; prop p = §n + 1 > 0;": "symmetric",
    "var n : Node = any; prop p = forall m in Node: §m < n;": "symmetric",
    "var f : array[Node] of bool = §[true, false];": "symmetric",
    "var f : array[Node] of bool = false; prop p = f[§0];": "symmetric",
    "process P { for §n in Node { } }": "symmetric",
    "process P(n : Node) { here: [a]; } prop p = P(§0) at here;": "symmetric",
    "var r : R = R(0); prop p = r.§m == 0;": "it has: n",
    "var o : optional §optional bool = none;": "optional already",
}
FILES = {
    "§var x : 0..1 = 0;": "within `component",
    "§VARIABLES x, y": "within `component",
    "§active proctype P() { }": "process P",
    "§mtype = {a, b};": "type Kind",
    "§module m endmodule": "component Name",
    "§#define N 3": "const N = 3",
    "const int §N = 3;": "const N = 3",
    "§EXTENDS Naturals": "import",
    'const S = §"idle";': "enumeration",
    "component C(n : Node) { var x : bool = true; } check par n in Node: C(n) always C(§0).x;": "symmetric",
    'action b(Node); component C { for n in Node { [b(n)] true -> skip; } } check C ltl "F @b(§0)";': "symmetric",
    "component C { } check C refines C semantics §sets;": "failures-divergences",
    "component C { var x : bool = true; } check C refines C with §true = x;": "not a variable",
}
COMPONENT = "component C {{ var x : 0..1 = 0; var s : set of 0..1 = {{}}; var l : list[1] of 0..1 = []; {} }}"
CASES = {COMPONENT.format(text): fix for text, fix in MEMBERS.items()} | FILES


@pytest.mark.parametrize("text", CASES, ids=[*MEMBERS, *FILES])
def test_the_error_has_the_place_and_the_fix(gcl, text):
    with pytest.raises(k.InputError) as caught:
        gcl(
            "action a; type Node = symmetric 0..1; type R = record {n : 0..1}; component Other { var y : 0..1 = 0; }\n"
            + text.replace("§", "")
        )
    assert CASES[text] in str(caught.value)
    assert (caught.value.position.line, caught.value.position.column) == (2, text.index("§") + 1)
