"""Reads the patterns of `hide` and `rename`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.language.commands import Action, declared
from kripke2ffa.language.evaluator import Evaluator, arguments_of, check_arity
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.syntax import unquoted
from kripke2ffa.model import labels, types
from kripke2ffa.model.labels import Pattern
from kripke2ffa.model.systems import Relabel, System, relabel


class Patterns:
    def __init__(self, reader: Evaluator, actions: Mapping[str, Action]) -> None:
        self._reader, self._actions = reader, actions

    def hide(self, nodes: list[Node], inner: System, scope: Scope) -> Relabel:
        patterns = [self._pattern(node, scope, inner) for node in nodes]
        return relabel(inner, labels.hiding(inner.alphabet, patterns))

    def rename(self, renamings: list[Node], inner: System, scope: Scope) -> Relabel:
        mapping: dict[str, str | None] = {}
        is_uncontrollable: dict[str, bool] = {}
        families = defaultdict(list)
        for text in inner.alphabet:
            families[labels.parse(text)[0]].append(text)
        for old, new in (renaming.children for renaming in renamings):
            source, target = self._pattern(old, scope, inner), self._pattern(new, scope, None)
            action = None if target.exact else self._actions.get(target.name)
            candidates = inner.alphabet if source.exact else families[source.name]
            changed = labels.add_renaming(mapping, candidates, source, target, scope.place(old))
            for text, arguments in changed.items():
                if action:
                    image = labels.label(target.name, arguments)
                    is_uncontrollable[image] = action.uncontrollable
                    if not _fits(arguments, action.parameters):
                        cause = f"`{text}` would become `{image}`, which is not a declared label"
                        raise InputError(cause, scope.place(new))
        renamed = relabel(inner, mapping)
        kept = renamed.uncontrollable.difference(is_uncontrollable)
        gained = {image for image, is_so in is_uncontrollable.items() if is_so}
        return replace(renamed, uncontrollable=kept | gained)

    def _pattern(self, node: Node, scope: Scope, inner: System | None) -> Pattern:
        """A declared action, or one of `inner` that comes from a loaded file."""
        name, given = node.children[0], arguments_of(node.children[1])
        if name.type == "STRING":
            if given:
                raise InputError("quoted text is a whole label", scope.place(given[0]))
            pattern = Pattern(unquoted(name, scope.place), exact=True)
            if inner and not any(map(pattern.matches, inner.alphabet)):
                hint = suggest(pattern.name, inner.alphabet[:10_000])
                raise InputError(f"the system has no label {name}", scope.place(name), hint)
            return pattern
        if name not in self._actions:
            # A file that declares no actions only adapts loaded models, and may invent new labels.
            may_invent = inner is None and not self._actions
            if may_invent or (inner and labels.hiding(inner.alphabet, [Pattern(str(name))])):
                return Pattern(str(name), tuple(self._reader.shown(a, scope) for a in given))
        parameters = declared(self._actions, name, scope).parameters
        check_arity(name, parameters[: len(given)], given, scope)
        pairs = zip(given, parameters, strict=False)
        return Pattern(
            str(name), tuple(types.show(t, self._reader.row(a, scope, t)) for a, t in pairs)
        )


def _fits(arguments: Sequence[str], parameters: Sequence[types.Type]) -> bool:
    rows = map(types.row_of, parameters, arguments)
    return len(arguments) == len(parameters) and None not in rows
