"""Seeded random models whose processes mostly keep to themselves, and now and then go wrong."""

import kripke2ffa as k
import naive
import networks
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Comparison, Condition, DeadlockFree, Temporal
from kripke2ffa.model.formulas import After, Connective, Holds
from kripke2ffa.model.systems import components, for_states, stored


def _edges(rng):
    """A ring or a line of up to three places, and perhaps a shortcut."""
    places = rng.randint(1, 3)
    ring = rng.random() < 0.6
    edges = [(at, (at + 1) % places if ring else at + 1) for at in range(places)]
    return edges + [(rng.randrange(places), rng.randrange(places))] * (rng.random() < 0.5)


class _C:
    """Guards and assignments that DVE, Promela and .gcl can all express."""

    def __init__(self, rng):
        self.rng, self.risky = rng, rng.random() < 0.35

    def cell(self, own):
        index = f"{own} + x" if self.risky and self.rng.random() < 0.3 else own
        return self.rng.choice([own, own, own, "x", "y", "a[0]", "a[2]", f"a[{index}]"])

    def test(self, own):
        pick = self.rng.choice
        relation = pick(["==", "!=", "!=", "<", "<=", ">", ">="])
        return f"{self.cell(own)} {relation} {pick([0, 0, 1, 1, 2, self.cell(own)])}"

    def guard(self, own):
        a, b = self.test(own), self.test(own)
        forms = [a, a, f"{a} && {b}", f"({a} || {b})", f"({a} && {b}) == 0"]
        return self.rng.choice([*forms, *["1 == 1"] * 6])

    def step(self, own):
        """A guard, a cell and its new value."""
        guard, cell, other = self.guard(own), self.cell(own), self.cell(own)
        forms = [(guard, cell, self.rng.randrange(3))] * 3
        forms += [(guard, cell, f"({other} + 1) % 3"), (guard, own, 0)]
        forms += [(f"{cell} < 2", cell, f"{cell} + 1"), (f"{cell} > 0", cell, f"{cell} - 1")]
        forms += [(guard, own, f"2 / (2 - {other})")] * self.risky
        return self.rng.choice(forms)


def dve(rng):
    c = _C(rng)

    def transition(source, target):
        guard, cell, value = c.step("own")
        sync = rng.choice(["c!own", "c?own", "b!own", "b?own"])
        if rng.random() < 0.2:
            return f"s{source} -> s{target} {{ guard {guard}; sync {sync}; }}"
        return f"s{source} -> s{target} {{ guard {guard}; effect {cell} = {value}; }}"

    def process(number):
        commit = "commit s1;" if rng.random() < 0.05 else ""
        transitions = ", ".join(transition(*edge) for edge in _edges(rng))
        states = f"state s0, s1, s2, s3; init s0; {commit}"
        return f"process P{number} {{ byte own; {states} trans {transitions}; }}"

    processes = " ".join(map(process, range(rng.randint(3, 4))))
    return f"byte x, y, a[3]; channel c; channel {{byte}} b[1]; {processes} system async;"


def promela(rng):
    c = _C(rng)

    def statement(depth=1):
        guard, cell, value = c.step("own")
        forms = [f"d_step {{ {guard} -> {cell} = {value} }}"] * 4
        forms += [rng.choice(["c!own", "c?own", "b!own", "b?own"])]
        forms += [f"assert({c.test('own')} || {c.test('own')})"] * c.risky
        if depth:
            first, second, third = (statement(0) for _ in range(3))
            forms += [f"atomic {{ {first}; if :: {second} :: {third} fi }}"] * 2
            forms += [f"if :: {first} :: else -> {second} fi"]
        return rng.choice(forms)

    def process(number):
        body = "; ".join(statement() for _ in range(rng.randint(1, 2)))
        body = rng.choice([body, f"do :: {body} od", f"end: do :: {body} od"])
        return f"active proctype P{number}() {{ byte own; {body} }}"

    channels = "chan c = [0] of {byte}; chan b = [1] of {byte};"
    return f"byte x, y, a[3]; {channels} {' '.join(map(process, range(3)))}"


def gcl(rng):
    """Components that meet in actions with arguments. Each has two threads, which share a set."""
    risky, pick = rng.random() < 0.3, rng.choice

    def command(at, source, target):
        member = pick(["0", "1", "x"])
        index = "x + 1" if risky else "x"
        label = pick([*["tau"] * 6, "a", "b", "put(x)", "put(0)", f"put({index})"])
        guards = [f"{member} in s", f"!({member} in s)", "x < 1", f"v[{index}]", *["true"] * 6]
        updates = [f"s := s + {{{member}}}", f"s := s - {{{member}}}", "x := 1 - x", "x := 0"]
        updates += ["v[x] := true", "v[0] := !v[1]", *["x := x + 1"] * risky]
        effect = pick(["", f", {pick(updates)}"])
        return f"[{label}] {at} == {source} && {pick(guards)} -> {at} := {target}{effect};"

    def component(name, threads):
        commands = " ".join(command(at, *edge) for at in threads for edge in _edges(rng))
        data = "var x : 0..1 = 0; var s : set of 0..1 = {}; var v : array[0..1] of bool = false;"
        return f"component {name} {{ var p : 0..3 = 0; var q : 0..3 = 0; {data} {commands} }}"

    parts = f"{component('A', 'pq')} {component('B', 'p')} {component('C', 'p')}"
    system = pick(["A || B || C", "(A ||| B) || C", "(hide a in A || B) || C"])
    return f"action a, b, put(0..1); {parts} system S = {system};"


def system(rng, write, kinds=(dve, promela, gcl, None)):
    """None stands for explicit automata, whose commands have loops and tables."""
    if (kind := rng.choice(kinds)) is None:
        return networks.random_system(rng)
    suffix = {dve: ".dve", promela: ".pml", gcl: ".gcl"}[kind]
    return for_states(k.load(write(f"model{suffix}", kind(rng))).system)


def cell(rng, system):
    """One that some command writes, if there is any."""
    commands = [command for part in components(system) for command in part.commands]
    targets = [update.target for command in commands for update in command.writes()]
    if not targets:
        return ex.FALSE
    target = rng.choice(targets)
    return ex.cell_at(target.variable, ex.const(target.args[0].low))


def condition(rng, system, depth=1):
    if depth == 0:
        relation = rng.choice(["==", "==", "!=", ">"])
        return ex.apply(relation, cell(rng, system), ex.const(rng.randrange(3)))
    operands = [condition(rng, system, rng.randrange(depth)) for _ in range(rng.randint(2, 3))]
    return rng.choice([ex.all_of, ex.any_of])(operands)


def formula(rng, system):
    """Without `X`. Those about actions are such that silent steps make no difference."""

    def of(operator, *operands):
        return Connective(operator, operands)

    p, q = (Holds(condition(rng, system, 0)) for _ in range(2))
    forms = [of("F", of("G", p)), of("G", of("F", p)), of("U", p, q), of("F", p)]
    forms += [of("G", of("->", p, of("F", q))), of("G", of("->", p, of("G", q)))] * 2
    forms += [of("||", of("G", p), of("G", q)), of("G", of("||", p, q))]
    if system.alphabet:
        a, b = (After(frozenset([rng.choice(system.alphabet)])) for _ in range(2))
        forms += [of("G", of("->", a, of("F", b))), of("F", of("G", of("!", a)))] * 2
    return rng.choice(forms)


def deadlock(rng, write):
    return DeadlockFree(model := system(rng, write), condition(rng, model, 0))


def invariant(rng, write):
    model = system(rng, write)
    ahead, behind = (ex.apply(test, cell(rng, model), ex.FALSE) for test in (">", "=="))
    wrong = ex.all_of([ahead, behind, rng.choice([ex.TRUE, condition(rng, model, 2)])])
    return Condition("always", model, ex.negation(wrong))


def refinement(rng, write):
    impl = system(rng, write, [gcl, None])
    alphabet = rng.sample(impl.alphabet, min(len(impl.alphabet), 2))
    states = rng.randint(1, 3)
    edges = [(q, a, rng.randrange(states)) for q in range(states) for a in alphabet]
    edges = [edge for edge in edges if rng.random() < 0.8]
    edges += [(rng.randrange(states), None, states)] * (rng.random() < 0.5)  # it may come to rest
    spec = naive.Nfa(tuple(alphabet), states + 1, frozenset([0]), tuple(edges)).build()
    semantics = rng.choice(["traces", "traces", "failures"])
    return Comparison("respects", impl, stored(spec, "Spec"), semantics)


def ltl(rng, write):
    return Temporal("ltl", model := system(rng, write), formula(rng, model))


CLAIMS = [deadlock, invariant, refinement, ltl]
