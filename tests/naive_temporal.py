"""Naive twins of the temporal checks. A formula here is a nested tuple, or an atom's name."""

import itertools
from functools import cache

import naive
from generated import component_text
from kripke2ffa.model import interpreter
from kripke2ffa.model.formulas import After, Connective, Enabled, Holds
from support import interpret

ATOMS = ["p", "q", "r", "@a", "@c", "enabled a"]
TEMPORAL = ("X", "F", "G", "U", "W", "R")


def random_formula(rng, unary, binary, depth, atoms=ATOMS):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(atoms)
    operator = rng.choice(["!", "&&", "||", "->", "<->", *unary, *unary, *binary])
    arity = 1 if operator in ("!", *unary) else 2
    return (operator, *(random_formula(rng, unary, binary, depth - 1, atoms) for _ in range(arity)))


def temporal_parts(formula):
    if isinstance(formula, str):
        return []
    inner = [part for operand in formula[1:] for part in temporal_parts(operand)]
    return list(dict.fromkeys(inner + ([formula] if formula[0] in TEMPORAL else [])))


def random_model(rng):
    """Three processes. A and B share `b`, and no atom sees C."""

    def component(name, alphabet, most, props):
        process = naive.random_nfa(rng, alphabet, most=most)
        sets = {
            n: [f"s == {q}" for q in range(process.states) if rng.random() < 0.5] for n in props
        }
        declared = "".join(f"prop {n} = {' || '.join(qs) or 'false'};" for n, qs in sets.items())
        return component_text(name, process, declared)

    parts = [
        component("A", "ab", 3, "pq"),
        component("B", "bc", 2, "r"),
        component("C", "d", 2, ""),
    ]
    return f"action a, b, c, d; {' '.join(parts)} system S = A || B || C;"


class World:
    """A model by the interpreter. A node is a state and the last action."""

    def __init__(self, model):
        self.system = model.system
        self.program, initial, self.graph = interpret(model.system)
        self.props = {name.rpartition(".")[2]: e for name, e in self.program.props.items()}
        self.processes = {name for rule in self.program.rules for name in rule.movers}
        self.initial = [(state, None) for state in initial]
        self.steps, self.atom = cache(self.steps), cache(self.atom)
        self.nodes = set().union(*(naive.explore(node, self.successors) for node in self.initial))

    def steps(self, node):
        """Who moves, and where to."""
        events = self.program.events
        steps = [(m.rule.movers, (m.target, events[m.event].action)) for m in self.graph[node[0]]]
        return steps or [((), (node[0], None))]

    def successors(self, node):
        return [target for _, target in self.steps(node)]

    def atom(self, name, node):
        if name == "true":
            return True
        if name.startswith("@"):
            return node[1] == name[1:]
        if name.startswith("enabled"):
            return any(action == name[-1] for _, action in self.successors(node))
        return bool(interpreter.evaluate(self.program, self.props[name], node[0]))

    def real(self, formula):
        """The formula as the product takes it."""
        if not isinstance(formula, str):
            return Connective(formula[0], tuple(map(self.real, formula[1:])))
        if formula in self.props:
            return Holds(self.props[formula], formula)
        return (After if formula.startswith("@") else Enabled)(frozenset(formula[-1]), formula)

    def replayed(self, run):
        """The nodes of a run, each checked to follow the last, and where its cycle begins."""
        nodes = [(self.program.state(run.initial), None)]
        for step in run.steps:
            target = (self.program.state(step.values), step.action if step.visible else None)
            assert (step.components, target) in self.steps(nodes[-1])
            nodes.append(target)
        assert nodes[0] in self.initial
        if run.loop == len(run.steps):
            assert not self.graph[nodes[-1][0]]
            nodes.append((nodes[-1][0], None))
        assert run.loop is None or nodes[run.loop][0] == nodes[-1][0]
        return nodes, None if run.loop is None else run.loop + 1

    def true_on(self, formula, run):
        nodes, loop = self.replayed(run)
        following, places = [*range(1, len(nodes)), loop], set(range(len(nodes)))
        atom = lambda name, i: self.atom(name, nodes[i])  # noqa: E731
        return 0 in satisfying(formula, places, lambda i: [following[i]], atom)

    def can_move(self, process, node):
        return any(process in movers for movers, _ in self.steps(node))

    def weakly_fair(self, run):
        nodes, loop = self.replayed(run)
        moved = {name for step in run.steps[run.loop :] for name in step.components}
        return all(
            any(not self.can_move(p, n) for n in nodes[loop:]) for p in self.processes - moved
        )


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


def going_on(edges, duties):
    """The nodes from which some run meets each duty, a test of a node and movers, for ever."""
    alive, before, into = set(edges), None, {node: [] for node in edges}
    for source, steps in edges.items():
        for _, target in steps:
            into[target].append(source)
    while alive != before:
        before = set(alive)
        for duty in [lambda *_: True, *duties]:
            good = {s for s in alive if any(t in alive and duty(s, who) for who, t in edges[s])}
            queue = list(good)
            for node in queue:
                queue += (fresh := alive.intersection(into[node]) - good)
                good |= fresh
            alive = good
    return alive


def has_run(world, formula, *, fair=False, assumptions=(), prefix=()):
    """Whether a run that begins with these nodes satisfies the formula and each `G F p -> G F q`.

    It guesses which temporal subformulas hold at the next position, and which p die out.
    """
    temporal = temporal_parts(formula)

    @cache
    def true(f, node, promised):
        if isinstance(f, str):
            return world.atom(f, node)
        p, q, later = true(f[1], node, promised), true(f[-1], node, promised), f in promised
        logic = {"!": not p, "&&": p and q, "||": p or q, "->": not p or q, "<->": p == q}
        until, release = q or (p and later), q and (p or later)
        temporal = {"X": later, "F": p or later, "G": p and later, "U": until, "W": until}
        return (logic | temporal | {"R": release})[f[0]]

    def settled(f, pair):
        p, q, whole = (true(part, *pair) for part in (f[1], f[-1], f))
        return (q or not whole) if f[0] in "FU" else whole or (not q and (f[0] != "W" or not p))

    guesses = [
        frozenset(c) for n in range(len(temporal) + 1) for c in itertools.combinations(temporal, n)
    ]
    keeping = {}
    for node, guess in itertools.product(world.nodes, guesses):
        shown = frozenset(f for f in temporal if true(f[1] if f[0] == "X" else f, node, guess))
        keeping.setdefault((node, shown), []).append((node, guess))
    edges = {
        (n, g): [(who, pair) for who, m in world.steps(n) for pair in keeping.get((m, g), ())]
        for n, g in itertools.product(world.nodes, guesses)
    }
    duties = [lambda pair, _, f=f: settled(f, pair) for f in temporal if f[0] != "X"]
    for name in world.processes if fair else ():
        duties.append(lambda pair, who, name=name: name in who or not world.can_move(name, pair[0]))
    alive = set()
    for dying in itertools.product([False, True], repeat=len(assumptions)):
        banned = [p for (p, _), dies in zip(assumptions, dying, strict=True) if dies]
        needed = [q for (_, q), dies in zip(assumptions, dying, strict=True) if not dies]
        kept = {s: [] if any(true(p, *s) for p in banned) else steps for s, steps in edges.items()}
        alive |= going_on(kept, duties + [lambda pair, _, q=q: true(q, *pair) for q in needed])
    pairs = {(n, g) for n, g in edges if n in (prefix[:1] or world.initial) and true(formula, n, g)}
    for node in prefix[1:]:
        pairs = {pair for source in pairs for _, pair in edges[source] if pair[0] == node}
    return any(naive.explore(s, lambda s: [t for _, t in edges[s]]) & alive for s in pairs)


def shown_by(formula, truth, word, atom, at=0):
    """Whether the finite word shows, from `at` on, that the formula has this truth."""
    if at >= len(word):
        return False
    if isinstance(formula, str):
        return atom(formula, word[at]) == truth
    operator, p, q = formula[0], formula[1], formula[-1]

    def shown(f, wanted=truth, place=at):
        return shown_by(f, wanted, word, atom, place)

    if operator in ("!", "X"):
        return shown(p, not truth) if operator == "!" else shown(p, place=at + 1)
    if operator in ("&&", "||"):
        return (all if (operator == "&&") == truth else any)(map(shown, (p, q)))
    later = ("X", formula)
    return shown(
        {
            "->": ("||", ("!", p), q),
            "<->": ("||", ("&&", p, q), ("&&", ("!", p), ("!", q))),
            "F": ("||", p, later),
            "G": ("&&", p, later),
            "R": ("&&", q, ("||", p, later)),
        }.get(operator, ("||", q, ("&&", p, later)))
    )


def shorter_prefix_refutes(world, formula, positions):
    words = {(node,) for node in world.initial} if positions > 1 else set()
    for _ in range(positions - 2):
        words = {(*word, node) for word in words for node in world.successors(word[-1])}
    return any(shown_by(formula, False, word, world.atom) for word in words)


def accepted(world, edges, accepting, final):
    """Whether a Büchi automaton accepts some run. Guards and `accepting` are names of atoms."""

    def moves(pair):
        node, state = pair
        targets = [t for s, guard, t in edges if s == state and world.atom(guard, node)]
        return [(following, t) for t in targets for following in world.successors(node)]

    pairs = set().union(*(naive.explore((node, 0), moves) for node in world.initial))
    graph = {pair: [(None, target) for target in moves(pair)] for pair in pairs}
    duty = lambda pair, _: pair[1] in accepting and world.atom(accepting[pair[1]], pair[0])  # noqa: E731
    return any(state in final for _, state in pairs) or bool(going_on(graph, [duty]))
