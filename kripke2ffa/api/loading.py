"""The library's way in: models from files and graphs. Importing this loads no compiler."""

import numbers
import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.base import budget
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.model.document import Model, Setting
from kripke2ffa_translators.files import Options
from kripke2ffa_translators.registry import Loader, PathLike

if TYPE_CHECKING:
    import networkx as nx


def load(
    path: PathLike,
    constants: Mapping[str, Setting] | None = None,
    /,
    *,
    silent: str | None = None,
    encoding: str | None = None,
    trust_flanks: bool = False,
    limits: Limits | None = None,
    **more: Setting,
) -> Model:
    """Reads a model in any readable format. `file.gcl:Name` picks a system.

    Further keywords, and the mapping `constants`, override the model's constants or define
    Promela macros. `silent` names the silent label of an `.aut` or DOT file, and `encoding` a
    legacy code page. With `trust_flanks`, the flanks of an `.ffa` file are used without validation.
    """
    options = Options({}, silent, encoding, trust_flanks)
    with budget.enforce(limits):
        return load_all([os.fspath(path)], {**(constants or {}), **more}, options)[0]


def constant(name: str, value: object) -> Setting:
    """The value as one of Python's own types, also if it came from numpy."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, float | np.floating):
        return float(value)
    if isinstance(value, str):
        return str(value)
    raise InputError(f"the constant `{name}` must be a number or a boolean, not {value!r:.80}")


def load_all(paths: Iterable[str], given: Mapping[str, object], options: Options) -> list[Model]:
    """Each constant that is given must belong to at least one of the models."""
    chosen = {name: constant(name, value) for name, value in given.items()}
    macros = {name: value for name, value in chosen.items() if isinstance(value, str)}
    others = {name: value for name, value in chosen.items() if not isinstance(value, str)}
    options = replace(options, constants=others, macros=macros)
    models = [Loader(options).load(path) for path in paths]
    known = [name for model in models for name in model.constants]
    for name in chosen.keys() - set(known):
        hint = suggest(name, known) or f"the constants are: {', '.join(known) or 'none'}"
        raise InputError(f"there is no constant `{name}` to set", hint=hint)
    for name, text in macros.items():
        if any(model.constants.get(name, text) != text for model in models):
            cause = f"the constant `{name}` must be set to a number or a boolean"
            raise InputError(cause, hint="only a Promela macro can be text, or have no value")
    return models


def from_networkx(
    graph: "nx.DiGraph[Any]", initial: Iterable[Hashable] | None = None, *, label: str = "label"
) -> Automaton:
    """The edge attribute `label` is the action, or None for a silent step.

    Without `initial`, the initial states are the nodes whose attribute `initial` is true.
    """
    from kripke2ffa_translators.graphs import from_graph  # networkx is slow to import

    with budget.enforce():
        return from_graph(graph, [initial] if isinstance(initial, str | int) else initial, label)
