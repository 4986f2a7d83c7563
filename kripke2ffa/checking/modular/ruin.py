"""Claims that fail exactly if a ruined state can be reached: traces, conditions and nonblocking.

The methods that suit the claim take turns, under growing efforts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from kripke2ffa.automata.assumptions import violations
from kripke2ffa.automata.automaton import chain
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.checking import states
from kripke2ffa.checking.modular import division, lifting
from kripke2ffa.checking.modular.behaviours import Behaviour
from kripke2ffa.checking.modular.conditions import Conditions, disjuncts
from kripke2ffa.checking.modular.looks import Looks, View
from kripke2ffa.checking.modular.network import Network
from kripke2ffa.checking.modular.nodes import Leaf
from kripke2ffa.checking.modular.obstacles import EFFORTS, Method, Obstacle, persist
from kripke2ffa.checking.modular.omission import Omission
from kripke2ffa.checking.modular.tree import IN_A_TREE, Forest
from kripke2ffa.checking.modular.twins import copied
from kripke2ffa.checking.results import Result
from kripke2ffa.model.document import Condition
from kripke2ffa.model.expressions import Expr

_LEAVING_OUT = "modular, leaving out components"


def respects(network: Network, spec: FFA, order: Sequence[str]) -> Result:
    """Given an `order` of components to begin with, it only divides."""
    own, events = spec.automaton, network.program.events
    seen = [(event.action, str(n)) for n, event in enumerate(events) if event.action in own.numbers]
    # Copying an action's edges and flanks to each of its events keeps F*.
    gaps = copied(replace(own, graph=spec.unflanked), seen).graph
    spec = FFA(copied(own, seen), gaps, spec.method)
    named = {component.name: part for part in network.parts for component in part.components}
    first = list(dict.fromkeys(named[name] for name in order if name in named))

    def divide(effort: int) -> Result:
        found, divisions = division.divided(spec, network.parts, first, max(effort, EFFORTS[1]))
        return replace(_result(network, found, "modular"), divisions=divisions)

    def methods() -> Iterator[Method]:
        yield divide
        if not order:  # these are set up only if the first division fails
            watcher = violations(spec, chain([], ()), spec.alphabet, EFFORTS[-1])
            if not watcher:
                raise Obstacle("the specification is too large to compose")
            leaf = Leaf("the specification", watcher.automaton, None, Looks.of({}, watcher.broken))
            leaves = [*map(Leaf.of, network.parts), leaf]
            yield partial(_in_a_tree, network, Forest(leaves, View()))
            yield partial(_leaving_out, network, Omission(leaves, ()))

    return persist(methods())


def condition(network: Network, claim: Condition) -> Result:
    wanted = claim.quantifier == "reaches"
    goals = Conditions(disjuncts(claim.condition, value=wanted), network.parts)
    leaves = [Leaf.of(part, goals.own[part]) for part in network.parts]
    forest = Forest(leaves, View(goals=frozenset(goals.roots)))
    omission = Omission(leaves, goals.roots)
    methods = [partial(_in_a_tree, network, forest), partial(_leaving_out, network, omission)]
    return states.as_asked(claim, persist(methods))


def nonblocking(network: Network, marked: Expr) -> Result:
    """No part can be left out, since any may be the one that blocks."""
    marking = Conditions([marked], network.parts)
    leaves = [Leaf.of(part, marking.own[part]) for part in network.parts]
    result = persist([partial(_in_a_tree, network, Forest(leaves, View(marking=marking.roots[0])))])
    return replace(result, message=states.BLOCKS) if result.run else result


def _in_a_tree(network: Network, forest: Forest, effort: int) -> Result:
    root = forest.grow(effort)
    result = _result(network, lifting.to_ruin(root) if root.lost else None, IN_A_TREE)
    return replace(result, counts=network.counts(forest.largest))


def _leaving_out(network: Network, omission: Omission, effort: int) -> Result:
    result = _result(network, omission.ruin(effort), _LEAVING_OUT)
    return replace(result, counts=network.counts(omission.largest))


def _result(network: Network, found: Behaviour | None, method: str) -> Result:
    if found:
        return Result("fails", run=network.run(found), method=method)
    return Result("holds", method=method)
