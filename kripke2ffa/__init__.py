"""A refinement and model checker built on flanked finite automata.

The public API is `__all__`. Each name is imported on first use, so that `--help` and errors in a
model need not wait for the compilers to load.
"""

import importlib
from typing import TYPE_CHECKING, Any

from kripke2ffa.base.notebook import Displayed
from kripke2ffa.base.version import __version__ as __version__


def _cell(value: Any) -> str:
    from kripke2ffa.report.cells import cell  # only a notebook should wait for this

    return cell(value)


Displayed.renderer = _cell

_HOMES = {
    "api.constructions": "compose explore hide intersect quotient rename translate union",
    "api.loading": "from_networkx load",
    "api.outputs": "draw save to_networkx write_junit write_report",
    "api.questions": "check controllable count equivalent flankable refines synthesize universal"
    " validate verify",
    "api.running": "replay simulate sweep",
    "automata.automaton": "Automaton",
    "automata.builder": "Builder",
    "automata.ffa": "FFA",
    "base.budget": "Limits",
    "checking.results": "Outcome Result",
    "engine.kripke": "Kripke",
    "base.errors": "Error InputError LimitReached ModelWarning",
    "model.document": "Model",
    "model.runs": "ModelError Run Step",
}

if TYPE_CHECKING:
    from kripke2ffa.api.constructions import (
        compose,
        explore,
        hide,
        intersect,
        quotient,
        rename,
        translate,
        union,
    )
    from kripke2ffa.api.loading import from_networkx, load
    from kripke2ffa.api.outputs import draw, save, to_networkx, write_junit, write_report
    from kripke2ffa.api.questions import (
        check,
        controllable,
        count,
        equivalent,
        flankable,
        refines,
        synthesize,
        universal,
        validate,
        verify,
    )
    from kripke2ffa.api.running import replay, simulate, sweep
    from kripke2ffa.automata.automaton import Automaton
    from kripke2ffa.automata.builder import Builder
    from kripke2ffa.automata.ffa import FFA
    from kripke2ffa.base.budget import Limits
    from kripke2ffa.base.errors import Error, InputError, LimitReached, ModelWarning
    from kripke2ffa.checking.results import Outcome, Result
    from kripke2ffa.engine.kripke import Kripke
    from kripke2ffa.model.document import Model
    from kripke2ffa.model.runs import ModelError, Run, Step
else:

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]


__all__ = [
    "FFA",
    "Automaton",
    "Builder",
    "Error",
    "InputError",
    "Kripke",
    "LimitReached",
    "Limits",
    "Model",
    "ModelError",
    "ModelWarning",
    "Outcome",
    "Result",
    "Run",
    "Step",
    "check",
    "compose",
    "controllable",
    "count",
    "draw",
    "equivalent",
    "explore",
    "flankable",
    "from_networkx",
    "hide",
    "intersect",
    "load",
    "quotient",
    "refines",
    "rename",
    "replay",
    "save",
    "simulate",
    "sweep",
    "synthesize",
    "to_networkx",
    "translate",
    "union",
    "universal",
    "validate",
    "verify",
    "write_junit",
    "write_report",
]
