"""Generated processes against a naive reading of their statements, which clears and merges nothing."""

import itertools
import random

import pytest

import kripke2ffa as k

# A statement is a tuple. The variables are the shared g and h, and each process's own x, y and c.
TESTS = ["g == 0", "g != h", "x < 2", "x == y", "y == 0", "x != g", "c == 1"]
VALUES = ["(g + 1) % 3", "(x + 1) % 3", "x", "y", "h", "0", "2", "c"]


def block(rng, depth, *, looping=False, atomic=False, chosen=False):
    def usable(texts):
        return rng.choice([text for text in texts if chosen or "c" not in text])

    def inner(**changes):
        return block(
            rng, depth - 1, **{"looping": looping, "atomic": atomic, "chosen": chosen} | changes
        )

    found = []
    for _ in range(rng.randint(1, 3 if depth else 2)):
        kinds = ["set"] * 4 + ["await"] + ["act"] * 2 * (not atomic) + ["break"] * looping
        kinds += ["if", "if", "choose", "pick"] * (depth > 0)
        kinds += ["while", "loop", "atomic", "atomic"] * (depth > 0 and not atomic)
        match rng.choice(kinds):
            case "set":
                found.append(
                    (
                        "set",
                        tuple(
                            (name, usable(VALUES))
                            for name in rng.sample(
                                "ghxxyy"[rng.randrange(2) :: 2], rng.randint(1, 2)
                            )
                        ),
                    )
                )
            case "await":
                found.append(("await", usable(TESTS)))
            case "act":
                found.append(("act", usable(VALUES)))
            case "break":
                found.append(("break",))
            case "if":
                found.append(("if", usable(TESTS), inner(), inner() if rng.random() < 0.5 else ()))
            case "choose":
                found.append(("choose", (inner(), inner())))
            case "pick" if not chosen:
                found.append(("pick", rng.choice(["true", "c != g", "c < x"]), inner(chosen=True)))
            case "while":
                found.append(("while", usable(TESTS), inner(looping=True)))
            case "loop":
                found.append(("loop", (("act", "0"), *inner(looping=True))))
            case "atomic":
                act = (("act", usable(VALUES)),) * rng.randrange(2)
                found.append(("atomic", inner(atomic=True) + act + inner(atomic=True)))
    return tuple(found) or (("set", (("x", "1"),)),)


def text(statements):
    def one(statement):
        match statement:
            case "set", pairs:
                return ", ".join(f"{name} := {value}" for name, value in pairs) + ";"
            case "await", test:
                return f"await {test};"
            case "act", value:
                return f"[out(me, {value})];"
            case "if", test, then, otherwise:
                return f"if {test} {{ {text(then)} }} else {{ {text(otherwise)} }}"
            case "choose", options:
                return "choose " + " or ".join(f"{{ {text(option)} }}" for option in options)
            case "pick", test, body:
                return f"choose c in 0..2 where {test} {{ {text(body)} }}"
            case "while", test, body:
                return f"while {test} {{ {text(body)} }}"
            case kind, body:
                return f"{kind} {{ {text(body)} }}"
        return "break;"

    return " ".join(map(one, statements))


def steps(todo, env, *, choosing=False):
    """The label, the rest and the values after each first step. `end` marks the end of an option."""
    head, rest = todo[0], todo[1:]

    def onward(test, following):
        no_step = choosing and not set(test) & set("gh") and following and following[0] != ("end",)
        return steps(following, env, choosing=True) if no_step else [(None, following, env)]

    match head:
        case "set", pairs:
            return [(None, rest, env | {name: eval(value, {}, env) for name, value in pairs})]
        case "await", test:
            return [(None, rest, env)] * eval(test, {}, env)
        case "act", value:
            return [(eval(value, {}, env), rest, env)]
        case "if", test, then, otherwise:
            return onward(test, (then if eval(test, {}, env) else otherwise) + rest)
        case "while", test, body:
            return onward(test, (*body, ("again", head), *rest) if eval(test, {}, env) else rest)
        case "loop", body:
            return steps((*body, ("again", head), *rest), env, choosing=choosing)
        case "again", loop:
            return steps((loop, *rest), env)
        case "choose", options:
            return [
                step
                for option in options
                for step in steps((*option, ("end",), *rest), env, choosing=True)
            ]
        case "pick", test, body:
            choices = [
                env | {"c": c}
                for c in range(3)
                if eval(test.replace("true", "1"), {}, env | {"c": c})
            ]
            return [
                step
                for own in choices
                for step in steps((*body, ("end",), *rest), own, choosing=True)
            ]
        case "atomic", body:
            return list(run_through((*body, ("commit",), *rest), env, None))
        case ("break",):
            return [(None, rest[[item[0] for item in rest].index("again") + 1 :], env)]
    return [(None, rest, env)]


def run_through(todo, env, label):
    if ("commit",) not in todo[1:]:
        yield label, tuple(item for item in todo if item != ("commit",)), env
        return
    for own, rest, after in steps(todo, env):
        yield from run_through(rest, after, label if own is None else own)


def naive(bodies):
    """The automaton, whether it can deadlock, and the values of g and the first x that occur."""
    start = (0, 1, tuple((body, 0, 1, 0) for body in bodies))
    builder, numbers, queue, stuck = k.Builder().state(0, initial=True), {start: 0}, [start], False
    for state in queue:
        g, h, processes = state
        moved = False
        for me, (todo, x, y, c) in enumerate(processes):
            for label, rest, env in (
                steps(todo, {"g": g, "h": h, "x": x, "y": y, "c": c}) if todo else ()
            ):
                own = (rest, env["x"], env["y"], env["c"])
                target, moved = (
                    (env["g"], env["h"], (*processes[:me], own, *processes[me + 1 :])),
                    True,
                )
                if numbers.setdefault(target, len(numbers)) == len(queue):
                    queue.append(target)
                builder.transition(
                    numbers[state], None if label is None else f"out({me},{label})", numbers[target]
                )
        stuck |= not moved and any(todo for todo, *_ in processes)
    return builder.build(), stuck, {(g, processes[0][1]) for g, _, processes in queue}


@pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
def test_generated_processes(gcl, tier):
    verdicts = set()
    for seed in range(40):
        rng = random.Random(seed)
        bodies = [block(rng, 2), block(rng, 1)]
        processes = "\n".join(
            f"process P{me} {{ const me = {me}; var x : 0..2 = 0; var y : 0..2 = 1; {text(body)} }}"
            for me, body in enumerate(bodies)
        )
        model = gcl(
            f"action out(0..1, 0..2); component C {{ var g : 0..2 = 0; var h : 0..2 = 1;\n{processes} }}"
        )
        automaton, stuck, seen = naive(bodies)
        assert k.equivalent(model, automaton), (seed, processes)
        assert k.verify(model, deadlock=True).holds != stuck, (seed, processes)
        assert k.count(model).counts["states"] <= automaton.states
        pair = rng.choice(list(itertools.product(range(3), repeat=2)))
        reached = k.verify(model, reaches=f"g == {pair[0]} && P0.x == {pair[1]}").holds
        assert reached == (pair in seen), (seed, processes)
        verdicts.add((stuck, reached))
    assert len(verdicts) == 4
