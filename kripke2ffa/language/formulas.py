"""Parses LTL and CTL formulas. Conditions inside them go to the model's own parser."""

from collections.abc import Callable
from typing import Any, Literal

import pyparsing as pp

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, Source, suggest
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import After, Connective, Formula, Holds
from kripke2ffa.model.labels import Pattern
from kripke2ffa.model.systems import System, components

ConditionParser = Callable[[Locator, System], Expr]

_NAME = r"[^\W\d]\w*"
_ARGUMENTS = r"(?:\([^()]*\))?"
_SPELLINGS = {"[]": "G", "<>": "F"}
_OPERATORS = {"ltl": "X F G U R W", "ctl": "AX EX AF EF AG EG A[p U q] E[p U q]"}


def parse(
    logic: Literal["ltl", "ctl"], place: Locator, system: System, condition: ConditionParser
) -> Formula:
    text = place.source.text
    grammar = _grammar(logic, _Atoms(logic, place, system, condition), place)
    try:
        formula: Formula = grammar.parse_with_tabs().parse_string(text, parse_all=True)[0]
    except pp.ParseBaseException as error:
        rest = text[error.loc :].split()
        found = f"`{rest[0][:20]}`" if rest else "end"
        hint = f"{logic.upper()} has ! && || -> <-> {_OPERATORS[logic]}; put conditions in braces"
        raise InputError(
            f"unexpected {found} in the formula", place.at_offset(error.loc), hint
        ) from None
    return formula


def _grammar(logic: str, atoms: "_Atoms", place: Locator) -> pp.ParserElement:
    size = 0

    def node(operator: str, *operands: Formula) -> Formula:
        nonlocal size
        caps.FORMULA_SIZE.check(size := size + 1, place.at(1, 1))
        return Connective(operator, operands)

    def infix(operand: pp.ParserElement, pattern: str) -> pp.ParserElement:
        def from_the_right(tokens: Any) -> Formula:
            *items, formula = tokens
            while items:
                formula = node(items.pop(), items.pop(), formula)
            return formula  # type: ignore[no-any-return]

        return (operand + pp.ZeroOrMore(pp.Regex(pattern) - operand)).set_parse_action(
            from_the_right
        )

    def prefixed(tokens: Any) -> Formula:
        mark, formula = _SPELLINGS.get(tokens[0], tokens[0]), tokens[1]
        for operator in reversed(mark) if logic == "ltl" else [mark]:
            formula = node(operator, formula)
        return formula  # type: ignore[no-any-return]

    formula, unary = pp.Forward(), pp.Forward()
    marks = r"!|\[\]|<>|[XFG]+\b" if logic == "ltl" else r"!|[AE][XFG]\b"
    choices = [(pp.Regex(marks) - unary).set_parse_action(prefixed)]
    if logic == "ctl":
        until = pp.Regex(r"[AE](?=\s*\[)") - "[" - formula - pp.Keyword("U") - formula - "]"
        choices.append(until.set_parse_action(lambda t: node(t[0] + "U", t[2], t[4])))
    choices += [
        pp.Suppress("(") - formula - pp.Suppress(")"),
        pp.Regex(r"\{(?:[^{}]|\{[^{}]*\})*\}").set_parse_action(atoms.braces),
        pp.Regex(rf'@(?:"(?:[^"\\]|\\.)*"|{_NAME}{_ARGUMENTS}(?:\.\w+->\w+)?)').set_parse_action(
            atoms.action
        ),
        pp.Regex(rf"{_NAME}(?:{_ARGUMENTS}\.{_NAME})?").set_parse_action(atoms.name),
    ]
    unary <<= pp.MatchFirst(choices)
    level = infix(unary, r"[URW]\b") if logic == "ltl" else unary
    for pattern in ("&&", r"\|\|", "->", "<->"):
        level = infix(level, pattern)
    formula <<= level
    return formula


class _Atoms:
    def __init__(self, logic: str, place: Locator, system: System, parser: ConditionParser) -> None:
        self.logic, self.place, self.system, self.parser = logic, place, system, parser
        self.props = {name: e for part in components(system) for name, e in part.props.items()}
        self.known: dict[str, Holds] = {}

    def braces(self, _: str, offset: int, tokens: Any) -> Formula:
        return self._condition(tokens[0][1:-1], offset + 1)

    def name(self, _: str, offset: int, tokens: Any) -> Formula:
        name = tokens[0]
        if name in ("true", "false"):
            return Holds(ex.const(name == "true"))
        matches = [e for full, e in self.props.items() if name in (full, full.rpartition(".")[2])]
        if len(matches) == 1:
            return Holds(matches[0])
        other = "ctl" if self.logic == "ltl" else "ltl"
        if name in _OPERATORS[other].split():
            cause = f"`{name}` is not an operator of {self.logic.upper()} here"
            hint = f"it has {_OPERATORS[self.logic]}"
            raise InputError(cause, self.place.at_offset(offset), hint)
        return self._condition(name, offset)

    def action(self, _: str, offset: int, tokens: Any) -> Formula:
        pattern = Pattern.of(tokens[0][1:].replace('\\"', '"'))
        actions = frozenset(filter(pattern.matches, self.system.alphabet))
        if not actions:
            hint = suggest(str(pattern), self.system.alphabet[:10_000])
            cause = f"the system has no visible action `{pattern}`"
            raise InputError(cause, self.place.at_offset(offset), hint)
        return After(actions)

    def _condition(self, text: str, offset: int) -> Holds:
        if text not in self.known:
            inner = Locator(Source(self.place.source.name, text), self.place.at_offset(offset))
            self.known[text] = Holds(self.parser(inner, self.system))
        return self.known[text]
