"""`trace` and `notrace`: an automaton that follows the sends and receives which it mentions."""

from collections.abc import Sequence
from typing import NamedTuple

from kripke2ffa.base.errors import InputError
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.effects import Effect, Show, Update
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.channels import Operation
from kripke2ffa_translators.promela.control import Statement
from kripke2ffa_translators.promela.expressions import Expressions, Pattern, matching
from kripke2ffa_translators.promela.locations import Proctype
from kripke2ffa_translators.promela.statements import Assertion


class _Edge(NamedTuple):
    source: int
    operation: Operation
    which: Expr
    patterns: list[Pattern]
    target: int


class Monitor:
    """A `trace` is violated by an event that it cannot follow, and a `notrace` on reaching its end.

    After an event that it cannot follow, it is lost, and follows no more.
    """

    def __init__(self, body: Proctype, read: Expressions) -> None:
        self._body, self._lost = body, ex.const(len(body.locations))
        self.variable = Variable(f"_{body.name}", Domain(0, len(body.locations)), (0,))
        self._state = ex.cell(self.variable)
        self._edges = [
            _Edge(source, *self._event(statement, read), option.target)
            for source, location in enumerate(body.locations)
            for option in location.options
            for statement in option.statements
        ]

    @property
    def ended(self) -> Expr:
        """SPIN wants a `trace` to be complete in a valid end state."""
        locations = enumerate(self._body.locations)
        ends = [n for n, location in locations if "end" in location.marks or not location.options]
        return ex.any_of(map(self._at, [*ends, self._lost.low]))

    def observe(self, effects: Sequence[Effect]) -> list[Effect]:
        """What the automaton does on a channel operation. It must come before the operation."""
        match effects[:1]:
            case [Show(Operation() as operation, (which, *values))]:
                edges = [edge for edge in self._edges if edge.operation == operation]
            case _:
                return []
        mentioned = ex.any_of(ex.apply("==", which, edge.which) for edge in edges)
        target: Expr = self._lost
        for edge in reversed(edges):
            same = [self._at(edge.source), ex.apply("==", which, edge.which)]
            fits = ex.all_of([*same, matching(edge.patterns, values)])
            target = ex.choose(fits, ex.const(edge.target), target)
        if self._body.name == "trace":
            wrong, cause = self._at(self._lost.low), "the `trace` has no such event here"
        else:
            ends = (n for n, location in enumerate(self._body.locations) if not location.options)
            wrong, cause = ex.any_of(map(self._at, ends)), "the `notrace` has been matched"
        move = Update(self._state, ex.choose(mentioned, target, self._state))
        return [move, Assertion(ex.fault(wrong, cause, self._body.position))] if edges else []

    def _at(self, location: int) -> Expr:
        return ex.apply("==", self._state, ex.const(location))

    def _event(
        self, statement: Statement, read: Expressions
    ) -> tuple[Operation, Expr, list[Pattern]]:
        if statement.node.data in ("send", "receive"):
            reference, _, *fields = statement.node.children
            patterns = read.patterns(fields)
            uses, _ = read.uses(reference, range(len(patterns), 2**31))
            if len(uses) == 1 and isinstance(uses[0].which, Const):
                operation = Operation(uses[0].channel, statement.node.data == "receive")
                return operation, uses[0].which, patterns
        cause = f"a `{self._body.name}` can only send and receive, on channels that never change"
        raise InputError(cause, statement.position)
