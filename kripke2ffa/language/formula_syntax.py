"""The grammars of LTL and CTL. A condition or an action is one token, which has its own parser."""

import re
from functools import cache
from typing import Literal

import lark

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, Position
from kripke2ffa.language.parsing import Node, cached_parser

Logic = Literal["ltl", "ctl"]

_OPERATORS = {"ltl": "X F G U R W", "ctl": "AX EX AF EF AG EG A[p U q] E[p U q]"}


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

# All operators bind to the right, and a quantifier takes all that follows.
_SHARED = rf"""
?formula: implication | implication IFF formula -> infix
?implication: leading | leading IMPLIES implication -> infix
?leading: disjunction | disjunction LEADS_TO leading -> infix
?disjunction: conjunction | conjunction OR disjunction -> infix
?conjunction: until | until AND conjunction -> infix
?unary: "(" formula ")"
    | PREFIX unary -> prefix
    | QUANTIFIER BINDERS ":" formula -> quantified
    | OF_STEPS "(" formula ")" -> of_steps
    | BRACES -> braces
    | ACTION -> action
    | PATH -> name
IFF: "<->"
IMPLIES: "->"
LEADS_TO: "~>"
OR: "||"
AND: "&&"
UNTIL: /[URW]\b/
QUANTIFIER.1: /{_QUANTIFIER}/
OF_STEPS.1: /{_OF_STEPS}/
BINDERS.-1: /{_BINDERS}/
BRACES: /{_nested("{", "}")}/
ACTION: /{_ACTION}/
PATH: /{_PATH}/
%ignore /\s+/
"""
_OWN = {
    "ltl": r"""
?until: unary | unary UNTIL until -> infix
PREFIX.1: /!|\[\]|<>|[XFG]+\b/
""",
    "ctl": r"""
?until: unary
%extend unary: PATHS "[" formula UNTIL formula "]" -> paths
PREFIX.1: /!|[AE][XFG]\b/
PATHS.1: /[AE](?=\s*\[)/
""",
}


@cache
def _parser(logic: Logic) -> lark.Lark:
    return cached_parser(logic, _SHARED + _OWN[logic], start="formula")


def parsed(logic: Logic, place: Locator) -> Node:
    try:
        tree = _parser(logic).parse(place.source.text)
    except lark.UnexpectedInput as error:
        raise _explained(error, logic, place) from None
    operators = 0
    for node in tree.iter_subtrees():
        operators += node.data in ("infix", "paths")
        if node.data == "prefix":
            operators += len(operators_in(str(node.children[0]), logic))
    caps.FORMULA_SIZE.check(operators, place.at(1, 1))
    return tree


def operators_in(prefix: str, logic: Logic) -> list[str]:
    """`GF` is two."""
    prefix = {"[]": "G", "<>": "F"}.get(prefix, prefix)
    return list(prefix) if logic == "ltl" else [prefix]


def of_other_logic(word: str, logic: Logic, at: Position) -> InputError | None:
    if word not in _OPERATORS["ctl" if logic == "ltl" else "ltl"].split():
        return None
    cause = f"`{word}` is not an operator of {logic.upper()} here"
    return InputError(cause, at, f"it has {_OPERATORS[logic]}")


def _explained(error: lark.UnexpectedInput, logic: Logic, place: Locator) -> InputError:
    text, offset = place.source.text, error.pos_in_stream or 0
    if isinstance(error, lark.UnexpectedToken) and error.token.type == "$END":
        offset = len(text)
    before, rest = re.search(r"(?<![\w.@])(\w+)\s+$", text[:offset]), text[offset:].split()
    # Before an operand, a word can only be meant as an operator.
    if before and re.match(r"(?![URW]\b)[\w!@{(]", text[offset:]):
        misplaced = of_other_logic(before[1], logic, place.at_offset(before.start()))
        if misplaced:
            return misplaced
    found = f"`{rest[0][:20]}`" if rest else "end"
    hint = f"{logic.upper()} has ! && || -> <-> ~> {_OPERATORS[logic]}; put conditions in braces"
    return InputError(f"unexpected {found} in the formula", place.at_offset(offset), hint)
