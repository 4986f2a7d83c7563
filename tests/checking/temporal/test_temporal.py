"""LTL and CTL against naive evaluators. A formula here is a nested tuple, or an atom's text."""

import itertools
import random
from collections import Counter

import pytest

import kripke2ffa as k
import naive
from generated import component_text

ATOMS = ["p", "q", "@a", "{A.s == 0}"]


def random_formula(rng, unary, binary, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(ATOMS)
    operator = rng.choice(["!", "&&", "||", "->", "<->", *unary, *unary, *binary])
    arity = 1 if operator in ("!", *unary) else 2
    return (operator, *(random_formula(rng, unary, binary, depth - 1) for _ in range(arity)))


def text(formula):
    if isinstance(formula, str):
        return formula
    operator, *parts = formula[0], *(f"({text(part)})" for part in formula[1:])
    if operator in ("AU", "EU"):
        return f"{operator[0]}[{parts[0]} U {parts[1]}]"
    return f"{operator} {parts[0]}" if len(parts) == 1 else f" {operator} ".join(parts)


class World:
    """Two interleaved processes. A node is their states and the last action."""

    def __init__(self, rng, gcl):
        self.parts = [naive.random_nfa(rng, "ab", most=3), naive.random_nfa(rng, "c", most=2)]
        self.sets = {name: {q for q in range(3) if rng.random() < 0.5} for name in "pq"}
        props = "".join(
            f"prop {n} = {' || '.join(f's == {q}' for q in qs) or 'false'};"
            for n, qs in self.sets.items()
        )
        first, second = (
            component_text("A", self.parts[0], props),
            component_text("B", self.parts[1]),
        )
        self.model = gcl(f"action a, b, c; {first} {second} system S = A || B;")
        self.initial = [(p, q, None) for p in self.parts[0].initial for q in self.parts[1].initial]
        self.nodes = set().union(*(naive.explore(node, self.successors) for node in self.initial))

    def steps(self, node):
        p, q, _ = node
        steps = [("A", (t, q, a)) for s, a, t in self.parts[0].edges if s == p]
        return steps + [("B", (p, t, a)) for s, a, t in self.parts[1].edges if s == q] or [
            (None, (p, q, None))
        ]

    def successors(self, node):
        return [target for _, target in self.steps(node)]

    def atom(self, name, node):
        return node[2] == "a" if name == "@a" else node[0] in self.sets.get(name, {0})

    def lasso(self, run):
        """The nodes of a lasso, each checked to follow the last, and where its cycle begins."""
        nodes = [(run.initial["A.s"], run.initial["B.s"], None)]
        nodes += [
            (s.values["A.s"], s.values["B.s"], s.action if s.visible else None) for s in run.steps
        ]
        assert nodes[0] in self.initial
        if run.loop == len(run.steps):
            assert self.steps(nodes[-1]) == [(None, (*nodes[-1][:2], None))]
            nodes.append((*nodes[-1][:2], None))
        assert all(b in self.successors(a) for a, b in itertools.pairwise(nodes))
        assert run.loop is None or nodes[run.loop][:2] == nodes[-1][:2]
        return nodes, None if run.loop is None else run.loop + 1


def satisfying(formula, nodes, successors, atom):
    """By fixed points. On a lasso, where each node has one successor, this evaluates LTL too."""
    if isinstance(formula, str):
        return {node for node in nodes if atom(formula, node)}
    operator, sets = formula[0], [satisfying(f, nodes, successors, atom) for f in formula[1:]]
    p, q, quantifier = sets[0], sets[-1], all if operator[0] == "A" else any

    def before(goal):
        return {node for node in nodes if quantifier(s in goal for s in successors(node))}

    def fixed(current, improve):
        while (following := improve(current)) != current:
            current = following
        return current

    return {
        "!": lambda: nodes - p,
        "&&": lambda: p & q,
        "||": lambda: p | q,
        "->": lambda: nodes - p | q,
        "<->": lambda: nodes - (p ^ q),
        "X": lambda: before(p),
        "F": lambda: fixed(set(), lambda z: p | before(z)),
        "G": lambda: fixed(nodes, lambda z: p & before(z)),
        "U": lambda: fixed(set(), lambda z: q | p & before(z)),
        "W": lambda: fixed(nodes, lambda z: q | p & before(z)),
        "R": lambda: fixed(nodes, lambda z: q & (p | before(z))),
    }[operator.lstrip("AE")]()


def subformulas(formula):
    return (
        [formula]
        if isinstance(formula, str)
        else [s for f in formula[1:] for s in subformulas(f)] + [formula]
    )


def ltl_fails(world, formula, fair):
    """Guesses which temporal subformulas hold at the next position, and looks for a fair cycle."""
    temporal = list(
        dict.fromkeys(f for f in subformulas(formula) if isinstance(f, tuple) and f[0] in "XFGUWR")
    )

    def true(f, node, promised):
        if isinstance(f, str):
            return world.atom(f, node)
        p, q, later = true(f[1], node, promised), true(f[-1], node, promised), f in promised
        logic = {
            "!": not p,
            "&&": p and q,
            "||": p or q,
            "->": not p or q,
            "<->": p == q,
            "X": later,
        }
        until = q or (p and later)
        return (
            logic
            | {"F": p or later, "G": p and later, "U": until, "W": until, "R": q and (p or later)}
        )[f[0]]

    guesses = [
        frozenset(c) for n in range(len(temporal) + 1) for c in itertools.combinations(temporal, n)
    ]
    shows = {
        (n, g): {f for f in temporal if true(f[1] if f[0] == "X" else f, n, g)}
        for n in world.nodes
        for g in guesses
    }
    edges = {
        (n, g): [(who, (m, h)) for who, m in world.steps(n) for h in guesses if shows[m, h] == g]
        for n, g in shows
    }

    def settled(f, pair):
        p, q, whole = (true(part, *pair) for part in (f[1], f[-1], f))
        return (q or not whole) if f[0] in "FU" else whole or (not q and (f[0] != "W" or not p))

    duties = [lambda pair, _, f=f: settled(f, pair) for f in temporal if f[0] != "X"] + [
        lambda *_: True
    ]
    for name in "AB" * fair:
        duties.append(
            lambda pair, who, name=name: who == name or name not in dict(world.steps(pair[0]))
        )
    alive, before = set(edges), None
    while alive != before:
        before = set(alive)
        for duty in duties:
            good = {s for s in alive if any(t in alive and duty(s, who) for who, t in edges[s])}
            while more := {s for s in alive - good if any(t in good for _, t in edges[s])}:
                good |= more
            alive = good
    return any(n in world.initial and not true(formula, n, g) for n, g in alive)


@pytest.mark.parametrize("fair", [False, True])
def test_ltl(gcl, fair):
    seen = Counter()
    for seed in range(150):
        rng = random.Random(seed)
        world, formula = World(rng, gcl), random_formula(rng, "XFG", "UWR", rng.choice([2, 2, 3]))
        if sum(isinstance(f, tuple) and f[0] in "XFGUWR" for f in subformulas(formula)) > 4:
            continue
        result = k.verify(world.model, ltl=text(formula), fair=fair)
        assert result.holds != ltl_fails(world, formula, fair), (seed, text(formula))
        seen[result.verdict] += 1
        if result:
            continue
        nodes, loop = world.lasso(result.run)
        following = [*range(1, len(nodes)), loop]
        true_at = satisfying(
            formula,
            set(range(len(nodes))),
            lambda i, f=following: [f[i]],
            lambda name, i, w=world, n=nodes: w.atom(name, n[i]),
        )
        assert 0 not in true_at, (seed, text(formula))
        moved = {name for step in result.steps[result.run.loop :] for name in step.components}
        for name in set("AB" * fair) - moved:
            assert any(name not in dict(world.steps(node)) for node in nodes[loop:])
    assert min(seen["holds"], seen["fails"]) > 30


def test_ctl(gcl):
    seen = Counter()
    for seed in range(200):
        rng = random.Random(seed)
        world = World(rng, gcl)
        formula = random_formula(rng, ["AX", "EX", "AF", "EF", "AG", "EG"], ["AU", "EU"], 3)
        result = k.verify(world.model, ctl=text(formula))
        true_at = satisfying(formula, world.nodes, world.successors, world.atom)
        assert result.holds == (set(world.initial) <= true_at), (seed, text(formula))
        if result.run:
            assert (world.lasso(result.run)[0][0] in true_at) == result.holds
        seen[result.verdict] += 1
    assert min(seen.values()) > 50


COUNTER = """action up, reset;
    component C { var n : 0..3 = 0; prop top = n == 3; [up] n < 3 -> n := n + 1; [reset] n == 2 -> n := 1; }"""


def test_ctl_paths_explain_the_answer(gcl):
    model = gcl(COUNTER)
    assert k.verify(model, ctl="AG !top").trace == ["up"] * 3
    assert k.verify(model, ctl="EF top").trace == ["up"] * 3
    looping = k.verify(model, ctl="AF top")
    assert (looping.verdict, looping.trace, looping.cycle) == ("fails", ["up"], ["up", "reset"])
    assert k.verify(model, ctl="AG EF {n == 1}").steps[-1].values == {"C.n": 3}


def test_a_deadlock_repeats_forever_and_is_no_action(gcl):
    model = gcl(COUNTER)
    assert k.verify(model, ltl="G (top -> G top) && G (top -> X !@up)")
    result = k.verify(model, ltl="G F @up")
    assert (result.trace, result.cycle) == (["up"] * 3, [])


def test_fairness_excludes_only_unfair_runs(gcl):
    model = gcl("""action spin, go;
        component A { [spin] true -> skip; }
        component B { var done : bool = false; [go] !done -> done := true; }
        system S = A || B;
        refute S ltl "F done"; check S ltl "F done" fair; refute S ltl "G F @go" fair;""")
    assert all(k.check(model))


@pytest.mark.parametrize(
    ("logic", "formula", "column", "cause"),
    [
        ("ltl", "G (top -> )", 11, "unexpected `)`"),
        ("ltl", "G topp", 3, "unknown name `topp`"),
        ("ltl", "F {n = 1}", 6, "unexpected `=`"),
        ("ltl", "AG top", 1, "not an operator of LTL"),
        ("ctl", "G top", 1, "not an operator of CTL"),
        ("ltl", "F @upp", 3, "no visible action `upp`"),
    ],
)
def test_errors_in_formulas_are_placed(gcl, logic, formula, column, cause):
    with pytest.raises(k.InputError) as caught:
        k.verify(gcl(COUNTER), **{logic: formula})
    assert caught.value.position.column == column and cause in caught.value.cause
    with pytest.raises(k.InputError) as caught:
        gcl(f'{COUNTER}\ncheck C {logic} "{formula}";')
    assert (caught.value.position.line, caught.value.position.column) == (3, 13 + column)
