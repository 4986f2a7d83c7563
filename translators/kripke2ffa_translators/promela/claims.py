"""What a Promela file claims about its runs: `ltl` formulas, `never` claims and labels."""

from collections.abc import Iterator

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, warn
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import Connective, Edge, Formula, Holds, Never
from kripke2ffa_translators.promela.arithmetic import TEMPORAL, ungrouped
from kripke2ffa_translators.promela.control import Statement
from kripke2ffa_translators.promela.locations import Proctype
from kripke2ffa_translators.promela.steps import Reading
from kripke2ffa_translators.promela.words import subtrees

_CONNECTIVES = {"!": "!", "&&": "&&", "||": "||", "=>": "->", "<->": "<->", **TEMPORAL}


def formula(node: Node, read: Reading) -> Formula:
    caps.FORMULA_SIZE.check(_temporal_operators(node), read.place(node))
    if not _temporal_operators(node := ungrouped(node)):
        return Holds(read.condition(node), read.place.written(node))
    match node.data, node.children:
        case "prefix", ["!!", inner]:
            return formula(inner, read)
        case "prefix", [mark, inner] if mark in _CONNECTIVES:
            if inner.data == "chain":
                warn(
                    f"{read.place(mark)}: this is read as applying to all of"
                    f" `{read.place.written(inner)}`, where SPIN garbles it. Add parentheses"
                )
            return Connective(_CONNECTIVES[mark], (formula(inner, read),))
        case "chain", [first, *rest] if rest[0] in _CONNECTIVES:
            result = formula(first, read)
            for mark, inner in zip(rest[::2], rest[1::2], strict=True):
                result = Connective(_CONNECTIVES[mark], (result, formula(inner, read)))
            return result
    raise InputError("a temporal formula has no value to compute with", read.place(node))


def _temporal_operators(node: Node) -> int:
    own = sum(isinstance(child, str) and child in TEMPORAL for child in node.children)
    return own + sum(map(_temporal_operators, subtrees(node)))


def infinitely_often(condition: Expr, text: str) -> Formula:
    return Connective("G", (Connective("F", (Holds(condition, text),)),))


def never(claim: Proctype, read: Reading) -> Never:
    """A false assertion leads to a state after the last location, which is final as the end is."""
    for variable in claim.locals:
        raise InputError("a never claim can declare no variables", variable.position)
    locations = claim.locations
    edges = [
        Edge(source, guard, target)
        for source, location in enumerate(locations)
        if location.waits
        for guard, target in _ways(claim, source, read, (source,))
        if guard.high
    ]
    accepting = [ex.const("accept" in location.marks) for location in locations]
    ends = [number for number, location in enumerate(locations) if not location.options]
    return Never(tuple(edges), (*accepting, ex.FALSE), frozenset([*ends, len(locations)]))


def _ways(
    claim: Proctype, source: int, read: Reading, passed: tuple[int, ...]
) -> Iterator[tuple[Expr, int]]:
    """All of an atomic sequence reads the same state of the system."""
    options = claim.locations[source].options
    guards = [_guard(option.statements[0], read) for option in options]
    for option in options:
        holds = ex.all_of(ex.negation(guards[other]) for other in option.yields)
        for statement in option.statements:
            holds = ex.all_of([holds, _guard(statement, read)])
            if statement.node.data == "assert":
                violated = ex.negation(read.condition(statement.node.children[1]))
                yield ex.all_of([holds, violated]), len(claim.locations)
        if not option.stays:
            yield holds, option.target
            continue
        if option.target in passed:
            cause = "a never claim can have no loop inside an atomic sequence"
            raise InputError(cause, option.statements[0].position)
        onward = list(_ways(claim, option.target, read, (*passed, option.target)))
        onward.append((ex.negation(ex.any_of(guard for guard, _ in onward)), option.target))
        caps.COMMANDS.check(len(onward), option.statements[0].position)
        yield from ((ex.all_of([holds, guard]), target) for guard, target in onward)


def _guard(statement: Statement, read: Reading) -> Expr:
    if statement.node.data == "wait":
        return read.condition(statement.node.children[0])
    if statement.node.data not in ("assert", "else", "goto", "break", "printf", "printm"):
        raise InputError("a never claim can only test the state", statement.position)
    return ex.TRUE
