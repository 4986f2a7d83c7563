"""Generated models over records, optionals, sets and lists, against Python's own values."""

import itertools
import random

import pytest

import kripke2ffa as k

INTS = range(5)
PAIRS = list(itertools.product(INTS, [None, 0, 1, 2], [False, True]))  # more than a word holds
DECLARATIONS = """type Int = 0..4; type Pair = record {n : Int, o : optional 0..2, b : bool};
    def twice(l) = l + l; def has(s, x) = x in s;"""
VARIABLES = {
    "i": ("int", "Int", "1", 1),
    "o": ("option", "optional 1..4", "none", None),
    "p": ("pair", "Pair", "Pair(3, 1, true)", (3, 1, True)),
    "s": ("ints", "set of Int", "{0, 3}", frozenset({0, 3})),
    "t": ("pairs", "set of Pair", "{Pair(4, none, false)}", frozenset({(4, None, False)})),
    "l": ("list", "list[3] of 1..4", "[2]", (2,)),
    "q": ("queue", "list[2] of Pair", "[]", ()),
    "a": ("array", "array[bool] of set of Int", "[{1}, {}]", (frozenset({1}), frozenset())),
}


class Wrong(Exception):
    pass


def need(condition, value):
    if not condition:
        raise Wrong
    return value


def bind(env, name, value):
    return {**env, name: value}


# Each form is a text with holes, the kinds of the holes, and its meaning over lazy operands.
# A hole whose kind starts with `x:` or `y:` is a body in which that name is bound.
FORMS = {
    "int": [
        ("(({} + {}) % 5)", "int int", lambda a, b: (a() + b()) % 5),
        ("({}).n", "pair", lambda p: p()[0]),
        ("(size({}) % 5)", "ints", lambda s: len(s()) % 5),
        ("(size({}) % 5)", "pairs", lambda s: len(s()) % 5),
        ("(size({}) % 5)", "list", lambda s: len(s()) % 5),
        ("(let v = {}: v == none ? 0 : v + 0)", "option", lambda o: o() or 0),
        (
            "(let v = {}: let n = {}: n < size(v) ? v[n] : 0)",
            "list int",
            lambda v, n: [*v(), *[0] * 5][n()],
        ),
        ("((sum x in ({}) + {{}}: {}) % 5)", "ints x:int", lambda s, e: sum(map(e, s())) % 5),
        ("((count y in ({}) + {{}}: {}) % 5)", "pairs y:bool", lambda s, e: sum(map(e, s())) % 5),
        (
            "((count x in 0..{} where {}: true) % 5)",
            "int x:bool",
            lambda n, e: sum(map(e, range(n() + 1))) % 5,
        ),
    ],
    "bool": [
        *(
            ("({} == {})", f"{kind} {kind}", lambda a, b: a() == b())
            for kind in ["option", "pair", "ints", "pairs", "list", "queue", "array"]
        ),
        ("({} != {})", "option int", lambda a, b: a() != b()),
        ("({} < {})", "int int", lambda a, b: a() < b()),
        ("({} + 2 in {})", "int ints", lambda x, s: x() + 2 in s()),
        ("has({}, {})", "pairs pair", lambda s, p: p() in s()),
        ("({} in {})", "option list", lambda x, s: x() in s()),
        ("({} <= {})", "ints ints", lambda a, b: a() <= b()),
        ("({} > {})", "pairs pairs", lambda a, b: a() > b()),
        ("(({}).o == none)", "pair", lambda p: p()[1] is None),
        ("(!{} || {})", "bool bool", lambda a, b: not a() or b()),
        ("(forall x in ({}) + {{}}: {})", "ints x:bool", lambda s, e: all(map(e, s()))),
        ("(exists y in {}: {})", "queue y:bool", lambda s, e: any(map(e, s()))),
    ],
    "option": [("({} ? none : 1 + {} % 4)", "bool int", lambda c, n: None if c() else 1 + n() % 4)],
    "pair": [
        (
            "Pair({}, {} ? none : {} % 3, {})",
            "int bool int bool",
            lambda n, c, o, b: (n(), None if c() else o() % 3, b()),
        ),
        ("({} + [{}])[0]", "queue pair", lambda q, p: (*q(), p())[0]),
    ],
    "ints": [
        ("{{{} + 0, {}}}", "int int", lambda a, b: frozenset({a(), b()})),
        ("{{x in Int where {}}}", "x:bool", lambda e: frozenset(filter(e, INTS))),
        ("{{x in {} where {}}}", "ints x:bool", lambda s, e: frozenset(filter(e, s()))),
        ("({} + {{{} + 3}} - {{5, 6, 7}})", "ints int", lambda s, x: (s() | {x() + 3}) - {5, 6, 7}),
        ("({})[{}]", "array bool", lambda a, b: a()[b()]),
    ],
    "pairs": [
        ("{{{}, Pair(0, 2, true)}}", "pair", lambda p: frozenset({p(), (0, 2, True)})),
        ("{{y in {} where {}}}", "pairs y:bool", lambda s, e: frozenset(filter(e, s()))),
        (
            "{{y in Pair where y.n == {}}}",
            "int",
            lambda n: frozenset(p for p in PAIRS if p[0] == n()),
        ),
    ],
    "list": [
        ("[1 + {} % 4]", "int", lambda n: (1 + n() % 4,)),
        ("({} + {})", "list list", lambda a, b: a() + b()),
        ("twice({})", "list", lambda a: a() * 2),
        ("(let v = {}: drop(v, min({}, size(v))))", "list int", lambda v, n: v()[n() :]),
    ],
    "queue": [
        ("drop({} + [{}], 1)", "queue pair", lambda q, p: (*q(), p())[1:]),
        ("([{}] + {})", "pair queue", lambda p, q: (p(), *q())),
    ],
    "array": [],
}
for _kind in ("ints", "pairs"):
    for _mark, _meaning in {
        "+": frozenset.union,
        "-": frozenset.difference,
        "*": frozenset.intersection,
    }.items():
        FORMS[_kind].append(
            (f"({{}} {_mark} {{}})", f"{_kind} {_kind}", lambda a, b, f=_meaning: f(a(), b()))
        )
for _kind, _forms in FORMS.items():
    _forms.append(("({} ? {} : {})", f"bool {_kind} {_kind}", lambda c, a, b: a() if c() else b()))
CONSTANTS = {
    "int": [("0", 0), ("4", 4)],
    "bool": [("true", True), ("false", False)],
    "list": [("[3, 1]", (3, 1))],
    "ints": [("{2, 4}", frozenset({2, 4}))],
}
BOUND = {"x": "int", "y": "pair"}


def expression(rng, kind, depth, bound=()):
    """A text, and a function from the variables' values to its own."""
    if depth <= 0 or rng.random() < 0.1:
        names = [n for n, (own, *_) in VARIABLES.items() if own == kind] + [
            n for n in bound if BOUND[n] == kind
        ] * 3
        leaves = [(n, lambda env, n=n: env[n]) for n in names]
        leaves += [(text, lambda _, v=v: v) for text, v in CONSTANTS.get(kind, [])]
        if kind == "bool":
            leaves += [("p.b", lambda env: env["p"][2])]
            leaves += [("(x < i)", lambda env: env["x"] < env["i"])] * 4 * ("x" in bound)
            leaves += [("(y.o != 1)", lambda env: env["y"][1] != 1)] * 4 * ("y" in bound)
        return rng.choice(leaves)
    text, holes, meaning = rng.choice(FORMS[kind])
    parts = []
    for name, _, own in (hole.rpartition(":") for hole in holes.split()):
        parts.append(
            (
                name,
                *expression(rng, own, depth - 1 - (name == "y"), (*bound, name) if name else bound),
            )
        )

    def operand(env, name, value):
        return (lambda item: value(bind(env, name, item))) if name else lambda: value(env)

    return text.format(*(part[1] for part in parts)), lambda env: meaning(
        *(operand(env, n, v) for n, _, v in parts)
    )


def stored(name, value):
    return need(len(value) <= {"l": 3, "q": 2}[name], value) if name in "lq" else value


def update(rng, name, depth=1):
    """A text, and a function from the old values to the possible new values of this variable."""
    kind, form = VARIABLES[name][0], rng.randrange(6)
    (test, holds), (number, n) = expression(rng, "bool", 1), expression(rng, "int", 1)
    if form == 0 and depth:
        (a, then), (b, otherwise) = update(rng, name, 0), update(rng, name, 0)
        return (
            f"if {test} {{ {a} }} else {{ {b} }}",
            lambda env: then(env) if holds(env) else otherwise(env),
        )
    if form == 1 and name in "ip":
        among, members = expression(rng, {"i": "ints", "p": "pairs"}[name], 1)
        return f"{name} := any in {among}", members
    if form == 1 and name == "o":
        return "o := any", lambda _: [None, 1, 2, 3, 4]
    if form == 2 and name == "p":
        return f"p.n := {number}", lambda env: [(n(env), *env["p"][1:])]
    if form == 2 and name == "l":
        return f"l[{number} % 2] := 4", lambda env: [
            need(
                n(env) % 2 < len(env["l"]),
                tuple(4 if j == n(env) % 2 else v for j, v in enumerate(env["l"])),
            )
        ]
    if form == 2 and name == "i":
        return "i := o", lambda env: [need(env["o"], env["o"])]
    if name == "a":
        text, value = expression(rng, "ints", 2)
        return f"a[{test}] := {text}", lambda env: [
            tuple(value(env) if b == holds(env) else env["a"][b] for b in (False, True))
        ]
    text, value = expression(rng, kind, 2)
    return f"{name} := {text}", lambda env: [stored(name, value(env))]


def written(kind, value):
    if kind == "pair":
        return f"Pair({value[0]},{str(value[1]).lower()},{str(value[2]).lower()})"
    if kind in ("ints", "pairs"):
        members = sorted(value, key=PAIRS.index if kind == "pairs" else None)
        return "{" + ",".join(written(kind[:-1], member) for member in members) + "}"
    if kind in ("list", "queue"):
        return (
            "["
            + ",".join(written("pair" if kind == "queue" else "int", item) for item in value)
            + "]"
        )
    return str(value).lower()


def shown(env):
    values = [written(VARIABLES[name][0], value) for name, value in env.items() if name != "a"]
    return (*values, *(written("ints", members) for members in env["a"]))


def naive_states(commands, rounds):
    level = [{name: entry[3] for name, entry in VARIABLES.items()}]
    found = {shown(level[0])}
    for _ in range(rounds):
        following = {}
        for env, (guard, updates) in itertools.product(level, commands):
            if guard(env):
                choices, failed = [], False
                for own in updates.values():
                    try:
                        choices.append(list(own(env)))
                    except Wrong:
                        failed = True
                need(
                    not failed or not all(choices), None
                )  # an error counts if the step can be taken
                for values in () if failed else itertools.product(*choices):
                    new = env | dict(zip(updates, values, strict=True))
                    following[shown(new)] = new
        level, found = list(following.values()), found | following.keys()
    return found


def test_generated_models(gcl, tier):
    outcomes = set()
    for seed in range(60):
        rng, lines, commands = random.Random(seed), [], []
        for _ in range(3):
            text, guard = (
                expression(rng, "bool", 2) if rng.random() < 0.4 else ("true", lambda _: True)
            )
            updates = {name: update(rng, name) for name in rng.sample(list(VARIABLES), 2)}
            lines.append(
                f"[tau] round < 3 && {text} -> round := round + 1, {', '.join(u[0] for u in updates.values())};"
            )
            commands.append((guard, {name: u[1] for name, u in updates.items()}))
        variables = "".join(
            f"var {name} : {entry[1]} = {entry[2]};\n" for name, entry in VARIABLES.items()
        )
        model = gcl(
            f"{DECLARATIONS}\ncomponent C {{ {variables} var round : 0..3 = 0;\n"
            + "\n".join(lines)
            + "}"
        )
        try:
            expected = naive_states(commands, 3)
        except Wrong:
            outcomes.add("error")
            with pytest.raises(k.ModelError):
                k.explore(model)
            continue
        outcomes.add("states")
        kripke = k.explore(model)
        rows = (list(kripke.values(state).values())[:-1] for state in range(kripke.states))
        assert {tuple(map(str, row)) for row in rows} == expected, (seed, lines)
    assert outcomes == {"error", "states"}
