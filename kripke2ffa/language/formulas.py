"""Reads LTL and CTL formulas. Conditions inside them go to the model's own parser."""

from collections.abc import Callable, Hashable, Sequence

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, Position, Source, suggest
from kripke2ffa.language.conditions import Atoms, ConditionParser
from kripke2ffa.language.formula_syntax import Logic, of_other_logic, operators_in, parsed
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.formulas import After, Connective, Enabled, Formula, Holds
from kripke2ffa.model.systems import System


def parse(logic: Logic, place: Locator, system: System, condition: ConditionParser) -> Formula:
    tree = parsed(logic, place)
    formula = _Reader(logic, place).formula(tree, atoms := Atoms.about(system, condition))
    atoms.reader.give_warnings()
    return formula


class _Reader:
    def __init__(self, logic: Logic, place: Locator) -> None:
        self._logic, self._place, self._made = logic, place, 0
        self._conditions: dict[Hashable, Holds] = {}

    def formula(self, node: Node, atoms: Atoms) -> Formula:
        """A quantifier reads its body once for each value, which `atoms` then binds."""
        match node.data, node.children:
            case "infix", [left, mark, right]:
                return self._joining(str(mark), *(self.formula(n, atoms) for n in (left, right)))
            case "paths", [paths, left, mark, right]:
                return self._joining(paths + mark, *(self.formula(n, atoms) for n in (left, right)))
            case "prefix", [marks, operand]:
                formula = self.formula(operand, atoms)
                for operator in reversed(operators_in(str(marks), self._logic)):
                    formula = self._joining(operator, formula)
                return formula
            case "quantified", [word, binders, body]:
                copies = [self.formula(body, inner) for inner in atoms.each(self._part(binders))]
                return _joined("&&" if word == "forall" else "||", copies)
            case "of_steps", [word, steps]:
                return self._of_steps(word, self.formula(steps, atoms), atoms)
            case "braces", [text]:
                return self._holds(text, atoms, lambda: atoms.condition(self._part(text, 1, -1)))
            case "action", [text]:
                return self._action(text, atoms)
        return self._name(node.children[0], atoms)

    def _joining(self, operator: str, *operands: Formula) -> Formula:
        self._made += 1
        caps.UNROLLING.check(self._made, self._place.at(1, 1))
        return _connected(operator, operands, self._logic)

    def _at(self, token: Token, skipped: int = 0) -> Position:
        return self._place.at_offset((token.start_pos or 0) + skipped)

    def _part(self, token: Token, start: int = 0, end: int | None = None) -> Locator:
        return Locator(Source(self._place.source.name, token[start:end]), self._at(token, start))

    def _of_steps(self, word: Token, steps: Formula, atoms: Atoms) -> Formula:
        at = self._at(word)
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

    def _name(self, text: Token, atoms: Atoms) -> Formula:
        if text in ("true", "false"):
            return Holds(ex.const(text == "true"), str(text))
        is_known = "." in text or text in atoms.reader.names.members.entries
        misplaced = of_other_logic(text.partition("(")[0], self._logic, self._at(text))
        if misplaced and not is_known:
            raise misplaced
        return self._holds(text, atoms, lambda: atoms.condition(self._part(text)))

    def _holds(self, token: Token, atoms: Atoms, read: Callable[[], ex.Expr]) -> Holds:
        """Text that is the same, with the same values, is one atom."""
        key = (text := str(token)), atoms.values_for(text)
        if key not in self._conditions:
            self._conditions[key] = Holds(read(), atoms.with_values(text), atoms.bound_types)
        return self._conditions[key]

    def _action(self, text: Token, atoms: Atoms) -> Formula:
        pattern, alphabet = atoms.pattern(self._part(text, 1)), atoms.system.alphabet
        if not (actions := frozenset(filter(pattern.matches, alphabet))):
            hint = suggest(str(pattern), alphabet[:10_000])
            raise InputError(f"the system has no visible action `{pattern}`", self._at(text), hint)
        return After(actions, str(text) if pattern.exact else f"@{pattern}")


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
