"""What the library's functions accept, and how text about it is read."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.base.errors import InputError, suggest, warn
from kripke2ffa.checking import building, traps
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model.document import Model
from kripke2ffa.model.labels import Pattern, hiding
from kripke2ffa.model.systems import Relabel, System, relabel, stored

Subject = Model | Kripke | Automaton | FFA
Patterns = str | Iterable[str]


def model_of(subject: Subject) -> Model:
    if isinstance(subject, Model):
        return subject
    if isinstance(subject, Kripke):
        return subject.model or model_of(subject.automaton)
    if isinstance(subject, FFA):
        subject = subject.with_claim()
    if not isinstance(subject, Automaton):
        hint = "read a file with `load`" if isinstance(subject, str | os.PathLike) else ""
        raise InputError(
            f"expected a model, an automaton or an FFA, not {subject!r:.80}", hint=hint
        )
    return Model("automaton", stored(subject, "automaton"))


def system_of(subject: Subject) -> System:
    return model_of(subject).system


def examined(system: System, *, closed: bool = True) -> System:
    """The system, after any warning about it. A construction has no `Result` to carry those."""
    for warning in traps.warnings([system]) if closed else traps.warnings([], [system]):
        warn(warning)
    return system


def names(given: str | Iterable[str]) -> list[str]:
    """One name is never taken apart into its letters."""
    found = [given] if isinstance(given, str) else list(given)
    for name in found:
        if not isinstance(name, str):
            raise InputError(f"expected a name or an action as text, not {name!r:.80}")
    return found


def composed(parts: Sequence[Subject]) -> Model:
    """`||` of the parts. Conditions about it are written in the language of the first."""
    if not parts:
        raise InputError("there must be at least one operand")
    if len(parts) == 1:
        return model_of(parts[0])
    return derived(parts[0], building.together([system_of(part) for part in parts]))


def hidden(models: Sequence[Model], texts: Sequence[str]) -> list[Model]:
    """Each model with these actions hidden. A pattern that matches nothing gets a warning."""
    if not texts:
        return list(models)
    found = []
    for text in names(texts):
        try:
            found += patterns(text, (action for model in models for action in model.alphabet))
        except InputError as error:
            warn(f"nothing is hidden: {error}")
    mappings = [hiding(model.alphabet, found) for model in models]
    return [
        derived(m, relabel(m.system, to)) if to else m
        for m, to in zip(models, mappings, strict=True)
    ]


def patterns(texts: Patterns, alphabet: Iterable[str]) -> list[Pattern]:
    """Each must match something, since a misspelt one would silently change the question."""
    actions = list(alphabet)
    found = [Pattern.of(text) for text in names(texts)]
    for pattern in found:
        if not hiding(actions, [pattern]):
            known = {Pattern.of(action).name for action in actions[:10_000]}
            raise InputError(f"no action matches `{pattern}`", hint=suggest(str(pattern), known))
    return found


def matching(texts: Patterns, alphabet: Iterable[str]) -> list[str]:
    found = patterns(texts, alphabet := list(alphabet))
    return [action for action in alphabet if any(pattern.matches(action) for pattern in found)]


def with_uncontrollable(plant: System, texts: Patterns) -> System:
    """The plant, with these actions uncontrollable too."""
    more = matching(texts, plant.alphabet)
    return Relabel(plant, {}, plant.uncontrollable.union(more)) if more else plant


def derived(subject: Subject, system: System) -> Model:
    """A model of another system, whose conditions are written in the subject's language."""
    return replace(model_of(subject), main=system, checks=(), names=(), find=None)
