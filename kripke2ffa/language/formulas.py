"""Parses LTL and CTL formulas. Conditions inside them go to the model's own parser.

A quantifier reads its body once for each value. So the grammar does not give formulas, but
functions that make one for the values that are bound.
"""

from collections.abc import Callable, Container, Hashable, Sequence
from functools import partial
from typing import Any, Literal

import pyparsing as pp

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, Source, suggest
from kripke2ffa.language.conditions import Atoms, ConditionParser
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.formulas import After, Connective, Enabled, Formula, Holds
from kripke2ffa.model.systems import System

Maker = Callable[[Atoms], Formula]


def _nested(opening: str, closing: str) -> str:
    pattern = ""
    for _ in range(6):
        pattern = (
            rf"\{opening}(?:[^{opening}{closing}]{'|' if pattern else ''}{pattern})*+\{closing}"
        )
    return pattern


_NAME = r"[^\W\d]\w*"
_CALL = rf"{_NAME}(?:{_nested('(', ')')})?"
_PATH = rf"{_CALL}(?:(?:#\d+)?\.{_CALL})*(?:\s+at\s+{_NAME})?"
_ACTION = rf'@(?:"(?:[^"\\]|\\.)*"|{_CALL}(?:\.\w+->\w+|(?:\[[\w:-]+\])+)?)'
_QUANTIFIER = r"(forall|exists)(?=\s+\w+(\s*,\s*\w+)*\s+in\b)"
_BINDERS = rf"(?:{_nested('(', ')')}|{_nested('{', '}')}|[^:])+"
_OF_STEPS = r"(WF|SF|enabled)(?=\s*\([\s(!]*(@|(forall|exists)\s))"
_SPELLINGS = {"[]": "G", "<>": "F"}
_OPERATORS = {"ltl": "X F G U R W", "ctl": "AX EX AF EF AG EG A[p U q] E[p U q]"}


def parse(
    logic: Literal["ltl", "ctl"], place: Locator, system: System, condition: ConditionParser
) -> Formula:
    text = place.source.text
    try:
        make: Maker = _Parser(logic, place).grammar().parse_string(text, parse_all=True)[0]
    except pp.ParseBaseException as error:
        rest = text[error.loc :].split()
        found = f"`{rest[0][:20]}`" if rest else "end"
        hint = (
            f"{logic.upper()} has ! && || -> <-> ~> {_OPERATORS[logic]}; put conditions in braces"
        )
        cause = f"unexpected {found} in the formula"
        raise InputError(cause, place.at_offset(error.loc), hint) from None
    formula = make(atoms := Atoms.about(system, condition))
    atoms.reader.give_warnings()
    return formula


class _Parser:
    def __init__(self, logic: str, place: Locator) -> None:
        self._logic, self._place = logic, place
        self._written = self._made = 0
        self._conditions: dict[Hashable, Holds] = {}

    def grammar(self) -> pp.ParserElement:
        formula, unary, linear = pp.Forward(), pp.Forward(), self._logic == "ltl"
        marks = r"!|\[\]|<>|[XFG]+\b" if linear else r"!|[AE][XFG]\b"
        grouped = pp.Suppress("(") - formula - pp.Suppress(")")
        binders = pp.Regex(_BINDERS).set_parse_action(lambda _, at, text: self._part(text[0], at))
        quantified = (
            pp.Regex(_QUANTIFIER) - pp.Group(binders, aslist=True) - pp.Suppress(":") - formula
        )
        choices = [
            (pp.Regex(marks) - unary).set_parse_action(self._prefixed),
            quantified.set_parse_action(lambda t: partial(self._quantified, t[0], t[1][0], t[2])),
            (pp.Regex(_OF_STEPS) - grouped).set_parse_action(
                lambda _, at, t: partial(self._of_steps, at, *t)
            ),
            grouped,
            self._atom(_nested("{", "}"), self._braces),
            self._atom(_ACTION, self._action),
            # Before an operand it can only be meant as an operator.
            pp.Regex(rf"{_NAME}(?=\s+(?![URW]\b)[\w!@{{(])").add_condition(self._misplaced),
            self._atom(_PATH, self._name),
        ]
        if not linear:
            until = (
                pp.Regex(r"[AE](?=\s*\[)") - "[" - formula - pp.Regex(r"[URW]\b") - formula - "]"
            )
            choices.insert(1, until.set_parse_action(lambda t: self._node(t[0] + t[3], t[2], t[4])))
        unary <<= pp.MatchFirst(choices)
        level = self._infix(unary, r"[URW]\b") if linear else unary
        for pattern in ("&&", r"\|\|", "~>", "->", "<->"):
            level = self._infix(level, pattern)
        formula <<= level
        return formula.parse_with_tabs()

    def _infix(self, operand: pp.ParserElement, pattern: str) -> pp.ParserElement:
        def from_the_right(tokens: Any) -> Any:
            *items, make = tokens
            while items:
                make = self._node(items.pop(), items.pop(), make)
            return make

        chain = operand + pp.ZeroOrMore(pp.Regex(pattern) - operand)
        return chain.set_parse_action(from_the_right)

    def _prefixed(self, tokens: Any) -> Any:
        mark, make = _SPELLINGS.get(tokens[0], tokens[0]), tokens[1]
        for operator in reversed(mark) if self._logic == "ltl" else [mark]:
            make = self._node(operator, make)
        return make

    def _node(self, operator: str, *operands: Maker) -> Maker:
        self._written += 1
        caps.FORMULA_SIZE.check(self._written, self._place.at(1, 1))

        def make(atoms: Atoms) -> Formula:
            self._made += 1
            caps.UNROLLING.check(self._made, self._place.at(1, 1))
            return _connected(operator, [operand(atoms) for operand in operands], self._logic)

        return make

    def _atom(self, pattern: str, read: Callable[[str, int, Atoms], Formula]) -> pp.ParserElement:
        return pp.Regex(pattern).set_parse_action(lambda _, at, text: partial(read, text[0], at))

    def _part(self, text: str, offset: int) -> Callable[[], Locator]:
        return lambda: Locator(Source(self._place.source.name, text), self._place.at_offset(offset))

    def _quantified(
        self, word: str, binders: Callable[[], Locator], body: Maker, atoms: Atoms
    ) -> Formula:
        copies = [body(inner) for inner in atoms.each(binders())]
        return _joined("&&" if word == "forall" else "||", copies)

    def _of_steps(self, offset: int, word: str, body: Maker, atoms: Atoms) -> Formula:
        at, steps = self._place.at_offset(offset), body(atoms)
        if (actions := _actions(steps, frozenset(atoms.system.alphabet))) is None:
            raise InputError(f"`{word}` takes steps, such as `@probe || @pass(1)`", at)
        text = (
            steps.text
            if isinstance(steps, After)
            else " || ".join(f"@{a}" for a in sorted(actions))
        )
        can, taken = Enabled(actions, f"enabled({text})"), After(actions, text)
        if word == "enabled":
            return can
        if self._logic != "ltl":
            raise InputError("fairness applies only to `ltl`", at)
        if word == "WF":
            return _often(_is("||", _is("!", can), taken))
        return _is("->", _often(can), _often(taken))

    def _braces(self, text: str, offset: int, atoms: Atoms) -> Formula:
        return self._holds(
            text, atoms, lambda: atoms.condition(self._part(text[1:-1], offset + 1)())
        )

    def _name(self, text: str, offset: int, atoms: Atoms) -> Formula:
        if text in ("true", "false"):
            return Holds(ex.const(text == "true"), text)
        self._refuse_other_logic(text, offset, atoms.reader.names.members.entries)
        return self._holds(text, atoms, lambda: atoms.condition(self._part(text, offset)()))

    def _misplaced(self, _: str, at: int, word: pp.ParseResults) -> bool:
        """A condition that never holds, and may explain why."""
        self._refuse_other_logic(word[0], at)
        return False

    def _refuse_other_logic(self, text: str, offset: int, props: Container[str] = ()) -> None:
        word, other = text.partition("(")[0], "ctl" if self._logic == "ltl" else "ltl"
        if word in _OPERATORS[other].split() and "." not in text and text not in props:
            cause = f"`{word}` is not an operator of {self._logic.upper()} here"
            hint = f"it has {_OPERATORS[self._logic]}"
            raise InputError(cause, self._place.at_offset(offset), hint)

    def _holds(self, text: str, atoms: Atoms, read: Callable[[], ex.Expr]) -> Holds:
        """Text that is the same, with the same values, is one atom."""
        key = text, atoms.values_for(text)
        if key not in self._conditions:
            self._conditions[key] = Holds(read(), atoms.with_values(text), atoms.bound_types)
        return self._conditions[key]

    def _action(self, text: str, offset: int, atoms: Atoms) -> Formula:
        pattern, alphabet = atoms.pattern(self._part(text[1:], offset + 1)()), atoms.system.alphabet
        if not (actions := frozenset(filter(pattern.matches, alphabet))):
            hint = suggest(str(pattern), alphabet[:10_000])
            cause = f"the system has no visible action `{pattern}`"
            raise InputError(cause, self._place.at_offset(offset), hint)
        return After(actions, text if pattern.exact else f"@{pattern}")


def _is(operator: str, *operands: Formula) -> Formula:
    return Connective(operator, operands)


def _often(formula: Formula) -> Formula:
    return _is("G", _is("F", formula))


def _connected(operator: str, operands: Sequence[Formula], logic: str) -> Formula:
    """`~>`, and CTL's `R` and `W`, are put in terms of the other operators."""
    p, q = operands[0], operands[-1]
    if operator == "~>":
        always, eventually = ("G", "F") if logic == "ltl" else ("AG", "AF")
        return _is(always, _is("->", p, _is(eventually, q)))
    if operator in ("AR", "ER", "AW", "EW"):
        dual = "EU" if operator[0] == "A" else "AU"
        if operator[1] == "R":
            return _is("!", _is(dual, _is("!", p), _is("!", q)))
        return _is("!", _is(dual, _is("!", q), _is("&&", _is("!", p), _is("!", q))))
    return _is(operator, *operands)


def _joined(operator: str, operands: Sequence[Formula]) -> Formula:
    if len(operands) < 2:
        return operands[0] if operands else Holds(ex.const(operator == "&&"))
    middle = len(operands) // 2
    return _is(operator, _joined(operator, operands[:middle]), _joined(operator, operands[middle:]))


def _actions(steps: Formula, alphabet: frozenset[str]) -> frozenset[str] | None:
    """Those that match a formula of `@action` atoms, or None for any other formula."""
    if isinstance(steps, After):
        return steps.actions
    if not isinstance(steps, Connective) or steps.operator not in ("!", "&&", "||"):
        return None
    p, q = (_actions(steps.operands[end], alphabet) for end in (0, -1))
    if p is None or q is None:
        return None
    return {"!": alphabet - p, "&&": p & q, "||": p | q}[steps.operator]
