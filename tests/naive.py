"""Naive twins on sets and tuples, and seeded random automata to compare them on."""

import itertools
import random
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import TAU, Graph


class Nfa(NamedTuple):
    """Edges are (source, action, target), and a silent one has the action None."""

    alphabet: tuple
    states: int
    initial: frozenset
    edges: tuple

    def close(self, states):
        states = set(states)
        while more := {t for s, a, t in self.edges if a is None and s in states} - states:
            states |= more
        return frozenset(states)

    def start(self):
        return self.close(self.initial)

    def step(self, states, action):
        return self.close(t for s, a, t in self.edges if a == action and s in states)

    def follow(self, states, action):
        """A step that ignores actions outside the alphabet."""
        return self.step(states, action) if action in self.alphabet else states

    def after(self, word):
        states = self.start()
        for action in word:
            states = self.step(states, action)
        return states

    def accepts(self, word):
        return bool(self.after(word))

    def classes(self):
        return explore(self.start(), lambda c: (self.step(c, a) for a in self.alphabet)) - {
            frozenset()
        }

    def hide(self, actions):
        edges = tuple((s, None if a in actions else a, t) for s, a, t in self.edges)
        return self._replace(
            alphabet=tuple(a for a in self.alphabet if a not in actions), edges=edges
        )

    def rename(self, old, new):
        edges = tuple((s, new if a == old else a, t) for s, a, t in self.edges)
        alphabet = dict.fromkeys(new if a == old else a for a in self.alphabet)
        return self._replace(alphabet=tuple(alphabet), edges=edges)

    def build(self):
        numbers = {action: number for number, action in enumerate(self.alphabet)} | {None: TAU}
        columns = [
            [e[0] for e in self.edges],
            [numbers[e[1]] for e in self.edges],
            [e[2] for e in self.edges],
        ]
        graph = Graph.of(self.states, *columns, unique=False)
        return Automaton(self.alphabet, graph, np.array(sorted(self.initial), np.int32))


def nfa(edges, initial=(0,), alphabet=None):
    """From text such as `0 a 1, 1 tau 0`."""
    rows = [row.split() for row in edges.split(",") if row.strip()]
    rows = tuple((int(s), None if a == "tau" else a, int(t)) for s, a, t in rows)
    states = 1 + max([0, *initial, *(q for s, _, t in rows for q in (s, t))])
    alphabet = tuple(alphabet or sorted({a for _, a, _ in rows} - {None}))
    return Nfa(alphabet, states, frozenset(initial), rows)


def of(built):
    """The twin of an Automaton, or of anything that has one."""
    built = getattr(built, "automaton", built)
    return Nfa(
        built.alphabet, built.states, frozenset(built.initial.tolist()), tuple(built.edges())
    )


def explore(start, successors):
    seen, queue = {start}, [start]
    for item in queue:
        for following in successors(item):
            if following not in seen:
                seen.add(following)
                queue.append(following)
    return seen


def random_nfa(rng: random.Random, alphabet="ab", most=5, silent=None):
    states = rng.randint(1, most)
    silent = rng.random() < 0.4 if silent is None else silent
    actions = [*alphabet, *[None] * silent]
    count = rng.randint(0, 2 * states + len(actions) + 2) if actions else 0
    edges = tuple(
        (rng.randrange(states), rng.choice(actions), rng.randrange(states)) for _ in range(count)
    )
    initial = rng.sample(range(states), min(states, rng.choices([0, 1, 2], [1, 16, 4])[0]))
    return Nfa(tuple(alphabet), states, frozenset(initial), edges)


def random_alphabet(rng):
    return rng.sample("abc", rng.choice([1, 2, 2, 3, 3]))


def agrees(automaton, start, step, alive):
    """Whether an Nfa has exactly the language of a deterministic machine given by functions."""

    def successors(pair):
        if pair[0] and alive(pair[1]):
            yield from ((automaton.step(pair[0], a), step(pair[1], a)) for a in automaton.alphabet)

    return all(
        bool(c) == bool(alive(m)) for c, m in explore((automaton.start(), start), successors)
    )


def same_language(first, second):
    wide = first._replace(alphabet=tuple({*first.alphabet, *second.alphabet}))
    return agrees(wide, second.start(), second.step, bool)


def satisfies_f_star(automaton, flanks):
    flanks = set(flanks)
    return all(
        any((q, a) in flanks for q in c) == (not automaton.step(c, a))
        for c in automaton.classes()
        for a in automaton.alphabet
    )


def largest_sound_flanks(automaton):
    classes = automaton.classes()
    return {
        (q, a)
        for q in range(automaton.states)
        for a in automaton.alphabet
        if not any(q in c and automaton.step(c, a) for c in classes)
    }


def minimal_size(automaton):
    classes = automaton.classes()
    block = dict.fromkeys(classes, 0)
    for _ in classes:
        keys = {
            c: tuple(block.get(automaton.step(c, a)) for a in automaton.alphabet) for c in classes
        }
        numbers = {key: number for number, key in enumerate(set(keys.values()))}
        block = {c: numbers[keys[c]] for c in classes}
    return len(set(block.values()))


def shortest_violation(impl, spec, project=False):
    """The fewest steps of the implementation, silent ones too, that leave the specification."""
    level = {(q, spec.start()) for q in impl.initial}
    seen, depth = set(level), 0
    while level:
        if any(not c for _, c in level):
            return depth
        step = spec.follow if project else spec.step
        level = {
            (t, c if a is None else step(c, a))
            for q, c in level
            for s, a, t in impl.edges
            if s == q
        } - seen
        seen |= level
        depth += 1
    return None


def fewest_steps(automaton, word):
    """The length of a shortest path that spells the word, silent steps counted."""
    level, depth = {(q, 0) for q in automaton.initial}, 0
    while all(read < len(word) for _, read in level):
        assert level and depth <= automaton.states * len(word)
        level = {
            (t, read + (a is not None))
            for q, read in level
            for s, a, t in automaton.edges
            if s == q and a in (None, word[read])
        }
        depth += 1
    return depth


def late_choice(distance):
    """`c` can come `distance` letters after an `a`. It has 2^distance classes, and no flanks."""
    steps = [f"{n} {a} {n + 1}" for n in range(1, distance) for a in "ab"]
    return nfa(", ".join(["0 a 0, 0 b 0, 0 a 1", *steps, f"{distance} c 0"]))


def offers(automaton, state):
    """The actions of a state, with None if it is not stable."""
    return {a for s, a, _ in automaton.edges if s == state}


def on_silent_cycle(automaton, state):
    return state in automaton.close(t for s, a, t in automaton.edges if s == state and a is None)


def failure_faults(impl, spec, divergences):
    """For each kind of fault in refining failures, the fewest steps of a run that shows one."""
    level = {(q, spec.start()) for q in impl.initial}
    seen, depth, faults = set(level), 0, {}
    while level:
        following = set()
        for q, c in level:
            if not c:
                faults.setdefault("trace", depth)
            elif not (divergences and any(on_silent_cycle(spec, r) for r in c)):
                own = offers(impl, q)
                if None not in own and not any(offers(spec, r) <= own for r in c):
                    faults.setdefault("refusal", depth)
                if divergences and on_silent_cycle(impl, q):
                    faults.setdefault("divergence", depth)
                following |= {(t, spec.step(c, a) if a else c) for s, a, t in impl.edges if s == q}
        level, depth = following - seen, depth + 1
        seen |= level
    return faults


def parallel(first, second, synchronised=True):
    number = {
        p: n for n, p in enumerate(itertools.product(range(first.states), range(second.states)))
    }
    common = set(first.alphabet) & set(second.alphabet) if synchronised else set()
    edges = [
        ((s, q), a, (t, q))
        for s, a, t in first.edges
        if a not in common
        for q in range(second.states)
    ]
    edges += [
        ((p, s), a, (p, t))
        for s, a, t in second.edges
        if a not in common
        for p in range(first.states)
    ]
    edges += [
        ((s, q), a, (t, r))
        for s, a, t in first.edges
        for q, b, r in second.edges
        if a == b and a in common
    ]
    return Nfa(
        tuple(dict.fromkeys(first.alphabet + second.alphabet)),
        len(number),
        frozenset(number[p] for p in itertools.product(first.initial, second.initial)),
        tuple((number[s], a, number[t]) for s, a, t in edges),
    )
