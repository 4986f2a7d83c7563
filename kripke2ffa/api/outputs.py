"""The library's ways out: files, graphs, pictures and reports."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from kripke2ffa.api.constructions import explore, translate
from kripke2ffa.api.subjects import Subject, examined, system_of
from kripke2ffa.automata.assumptions import path_showing
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.errors import InputError, warn
from kripke2ffa.checking import building, simulation
from kripke2ffa.checking.preparing import watching
from kripke2ffa.checking.results import Outcome, Recording, Result, common_constants
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import System, for_states, marking, stored_automaton, unobservable
from kripke2ffa.report import NODES, graphviz, junit, page, pictures
from kripke2ffa_translators import files, registry
from kripke2ffa_translators.registry import PathLike
from kripke2ffa_translators.saving import write_whole

if TYPE_CHECKING:
    import networkx as nx


def save(
    subject: Subject, path: PathLike, *, silent: str | None = None, limits: Limits | None = None
) -> None:
    """Writes the format that the extension names. The file appears whole or not at all."""
    needs, options = registry.writer_for(path).writes, files.Options(silent=silent)
    with budget.enforce(limits):
        if needs == "program":
            program = building.program_of(examined(system_of(subject)))
            return registry.save(program, path, options)
        automaton = _automaton_of(subject)
        if odd := re.search(".{0,20}[\ud800-\udfff]", "\n".join(automaton.alphabet)):
            raise InputError(f"cannot write {path}: the label with {odd[0]!a} is not Unicode")
        if needs == "ffa" or (needs == "visible" and automaton.silent):
            marks, automaton = automaton.props.get("marked"), translate(automaton).with_claim()
            if marks is not None and not marks.all() and "marked" not in automaton.props:
                warn(f"{path} keeps only the traces, so all its states are marked")
        registry.save(automaton, path, options)


def to_networkx(subject: Subject, *, limits: Limits | None = None) -> "nx.MultiDiGraph[int]":
    """Nodes have `initial`, `name` and `props`. Edges have `label`, which is None if silent."""
    from kripke2ffa_translators.graphs import to_graph  # networkx is slow to import

    with budget.enforce(limits):
        return to_graph(_automaton_of(subject))


def draw(
    subject: Subject,
    path: PathLike,
    *,
    view: Literal["kripke", "ffa", "components"] | None = None,
    around: Run | None = None,
    nodes: int = NODES,
    limits: Limits | None = None,
) -> str:
    """Writes SVG, PNG, PDF or DOT, with at most `nodes` states, near the start or a run.

    The default view is the FFA for what has flanks, and else the Kripke structure. Returns
    the caption that says what was left out, if anything was.
    """
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("svg", "png", "pdf", "dot", "gv"):
        raise InputError(f"cannot draw {path}: its extension must be .svg, .png, .pdf or .dot")
    with budget.enforce(limits):
        system = system_of(subject)
        own = stored_automaton(system)
        if view == "components":
            dot, cut = pictures.components(building.program_of(examined(system)), nodes)
        elif view == "ffa" or (view is None and own and own.claim):
            ffa = translate(subject)
            word = simulation.actions_in(around.trace, ffa.alphabet) if around else None
            if word is not None and not ffa.accepts(word):
                raise InputError("the model has no such trace")
            states = (
                [] if word is None else path_showing(ffa.automaton, word, ffa.alphabet)[0].tolist()
            )
            dot, cut = pictures.flanked(ffa, states, nodes)
        else:
            system, run = _showing(system, around) if around else (system, None)
            dot, cut = pictures.kripke(building.program_of(examined(system)), run, nodes)
        write_whole(path, [dot if kind in ("dot", "gv") else graphviz.rendered(dot, kind)])
    return cut


def write_report(
    results: Result | Sequence[Outcome], path: PathLike, title: str = "kripke2ffa"
) -> None:
    """Writes one self-contained HTML page."""
    outcomes = [Outcome(title, results)] if isinstance(results, Result) else results
    common = common_constants([outcome.constants for outcome in outcomes])
    write_whole(path, [page.page(title, outcomes, common)])


def write_junit(outcomes: Sequence[Outcome], path: PathLike, title: str = "kripke2ffa") -> None:
    write_whole(path, [junit.document(title, outcomes)])


def _showing(system: System, run: Run) -> tuple[System, Run | None]:
    """The form of the system that has the run, and the run through the states of that form."""
    watched = watching(system, run.watched)
    if for_states(system) is system and building.program_of(watched).state(run.initial) is not None:
        return watched, run  # it may also be the run of a larger system
    form, replayed = simulation.replay_on([system], Recording.of(run))
    if not replayed:
        warn(f"the run is not drawn: {replayed.message}")
    return form, replayed.run if replayed else None


def _automaton_of(subject: Subject) -> Automaton:
    """The states and steps as they are, with props, and with the marks of the actions."""
    system = system_of(subject)
    if not isinstance(subject, Kripke) and (automaton := stored_automaton(system)):
        return automaton
    kripke = subject if isinstance(subject, Kripke) else explore(subject)
    return replace(
        kripke.automaton,
        props=_props(kripke, system),
        uncontrollable=system.uncontrollable,
        unobservable=unobservable(system).intersection(system.alphabet),
    )


def _props(kripke: Kripke, system: System) -> dict[str, Array]:
    """An automaton is one component, so its prop `marked` must stand for those of all."""
    props = {name: kripke.satisfying(prop) for name, prop in kripke.program.props.items()}
    if namesakes := [name for name in props if name.rpartition(".")[2] == "marked"]:
        marked = kripke.satisfying(marking(system))
        if len(namesakes) == 1 and (props[namesakes[0]] == marked).all():
            del props[namesakes[0]]  # or the short name would be ambiguous
        props["marked"] = marked
    return props
