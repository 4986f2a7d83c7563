"""What each command does, in terms of the library."""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import kripke2ffa as k
from kripke2ffa.api import questions, subjects
from kripke2ffa.api.properties import Property, comparison
from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, Interrupted, LimitReached, listed, listening
from kripke2ffa.checking import building, claims, sweeps
from kripke2ffa.checking.results import Result
from kripke2ffa.cli.exits import INTERRUPTED
from kripke2ffa.cli.session import Session
from kripke2ffa.model.document import Check, Controllable, Model, Size
from kripke2ffa.model.systems import for_states
from kripke2ffa_translators import registry


def perform(name: str, paths: Sequence[str], values: Mapping[str, Any]) -> int:
    session = Session(name, paths, values)
    with listening(session.warn):
        try:
            try:
                return session.finish(_work(session))
            except LimitReached as limit:
                return session.finish(Result("unknown", limit.message, counts=limit.counts))
            except KeyboardInterrupt as interrupt:
                reached = (
                    interrupt if isinstance(interrupt, Interrupted) else Interrupted()
                ).reached
                session.finish(Result("unknown", reached.message, counts=reached.counts))
                return INTERRUPTED
        except InputError as error:
            return session.fail(error)


def _work(session: Session) -> Result | None:
    given = session.options
    if given.output and session.name != "draw":
        registry.writer_for(given.output)
    if given.output and (given.grid or given.scheduler):
        cause = "-o needs the whole structure in one process"
        raise InputError(
            f"{cause}, so it cannot be distributed with --scheduler or swept with --sweep"
        )
    if given.grid:
        _sweep(session)
        return None
    with budget.enforce(session.limits()):
        models = session.load()
        if session.name in _ACTIONS and (session.name != "explore" or given.output):
            return _ACTIONS[session.name](session, models)
        checks = _checks(session, models)
        strategy = _strategy(session, given.scheduler)
        if session.name != "check":
            session.claim = checks[0].text
            return claims.decide(checks[0].claim, strategy)
        outcomes = claims.outcomes(checks, strategy)
        for check in checks:
            session.running = check.name
            session.add(next(outcomes))
        session.running = None
    return None


def _strategy(session: Session, scheduler: str | None) -> claims.Strategy:
    given = session.options
    modular, order = bool(given.modular), session.items(given.order)
    return questions.strategy(scheduler, modular, order, bool(given.plain), bool(given.reduce))


def _sweep(session: Session) -> None:
    from kripke2ffa.api.running import runner

    given = session.options
    strategy = _strategy(session, None)
    tasks = sweeps.tasks(
        given.grid, lambda at: _checks(session, session.load(at)), strategy, session.limits()
    )
    for point in runner(given.scheduler)(tasks):
        session.points.append(point)


def _checks(session: Session, models: list[Model]) -> Sequence[Check]:
    """The claims of a command that can be swept, or run on a cluster."""
    given = session.options
    if session.name == "check":
        return claims.chosen(models[0], given.only, fair=given.fair)
    if session.name == "verify":
        wanted = Property(*(getattr(given, field.name) for field in fields(Property)))
        (whole,) = _composed(session, models, 0)
        return [Check(session.name, wanted.claim(whole), text=str(wanted))]
    if session.name == "controllable":
        supervisor, plant = _composed(session, models, 1)
        free = session.items(given.uncontrollable, plant.alphabet)
        whole_plant = subjects.with_uncontrollable(plant.system, free)
        return [Check(session.name, Controllable(supervisor.system, whole_plant))]
    if session.name == "explore":
        return [Check(session.name, Size(_hidden(session, models)[0].system))]
    first, second = _hidden(session, models)
    if session.name == "equivalent":
        claim = comparison("equals", first, second, given.semantics)
    else:
        claim = comparison(
            "respects" if given.project else "refines", first, second, given.semantics
        )
    return [Check(session.name, claim)]


def _hidden(session: Session, models: Sequence[Model]) -> list[Model]:
    if not session.options.hide:
        return list(models)
    alphabet = [action for model in models for action in model.alphabet]
    return subjects.hidden(models, session.items(session.options.hide, alphabet))


def _composed(session: Session, models: list[Model], apart: int) -> list[Model]:
    """The first models stay `apart`. The rest are composed before anything is hidden."""
    return _hidden(session, [*models[:apart], subjects.composed(models[apart:])])


def _saved(session: Session, ffa: k.FFA) -> Result:
    k.save(ffa, session.options.output, silent=session.options.silent)
    warnings = [claims.TRUSTED] if ffa.trusted else []
    if not ffa.states:
        warnings.append("the result has no trace, not even the empty one")
    return Result(
        "holds",
        f"wrote {session.options.output}",
        method=ffa.method,
        unflanked=len(ffa.unflanked.labels),
        counts={"states": ffa.states, "transitions": ffa.transitions},
        warnings=tuple(warnings),
    )


def _explore(session: Session, models: list[Model]) -> Result:
    (model,), output = _hidden(session, models), session.options.output
    if registry.writer_for(output).writes == "program":
        return _translate(session, models)
    k.save(kripke := k.explore(model), output, silent=session.options.silent)
    return Result("holds", f"wrote {output}", counts=kripke.counts)


def _translate(session: Session, models: list[Model]) -> Result:
    (model,), output = _composed(session, models, 0), session.options.output
    if registry.writer_for(output).writes != "program":
        return _saved(session, k.translate(model))
    k.save(model, output)  # the commands themselves, so there is no need to explore them
    counted = k.count(model) if session.name == "explore" else Result("holds")
    return replace(counted, message=counted.message or f"wrote {output}")


def _quotient(session: Session, models: list[Model]) -> Result:
    spec, context = _composed(session, models, 1)
    given = session.options.interface
    interface = session.items(given, spec.alphabet + context.alphabet) if given else None
    return _saved(session, k.quotient(spec, context, interface=interface))


def _synthesize(session: Session, models: list[Model]) -> Result:
    spec, plant = _composed(session, models, 1)
    given = session.options
    free = session.items(given.uncontrollable, plant.alphabet)
    found = k.synthesize(
        spec, plant, uncontrollable=free, nonblocking=given.nonblocking, split=given.split
    )
    if not found.holds:
        return found
    saved = (
        _saved(session, found.controller)
        if found.controller
        else _parts(session, found.controllers)
    )
    return replace(saved, warnings=found.warnings, notes=(*saved.notes, *found.notes))


def _parts(session: Session, controllers: Sequence[k.FFA]) -> Result:
    """Writes each beside the output, with its number before the extension."""
    output = session.options.output
    dot = output.lower().removesuffix(".gz").rindex(".")
    paths = [f"{output[:dot]}.{n}{output[dot:]}" for n in range(1, len(controllers) + 1)]
    session.guard(paths)
    notes = []
    for path, part in zip(paths, controllers, strict=True):
        k.save(part, path, silent=session.options.silent)
        notes.append(f"{path}: {part.states:,} states, on {listed(part.alphabet, 12)}")
    message = (
        f"wrote {listed(paths, 3)}" if paths else "nothing needs disabling, so no file was written"
    )
    counts = {"controllers": len(paths), "states": sum(part.states for part in controllers)}
    return Result("holds", message, counts=counts, notes=tuple(notes))


def _simulate(session: Session, models: list[Model]) -> Result:
    from kripke2ffa.api.running import STEPS, replay_file
    from kripke2ffa.cli.prompt import steer

    (model,), given = _hidden(session, models), session.options
    if given.replay:
        return replay_file(model, given.replay, given.only)[1]
    if given.steps is None and given.seed is None:
        system = subjects.examined(for_states(model.system))
        return steer(building.program_of(system), session.dialogue())
    seed = random.randrange(10**6) if given.seed is None else given.seed
    return k.simulate(model, STEPS if given.steps is None else given.steps, seed=seed)


def _draw(session: Session, models: list[Model]) -> Result:
    from kripke2ffa.api.running import replay_file

    (model,), given, run = _hidden(session, models), session.options, None
    if given.trace:
        model, replayed = replay_file(model, given.trace, given.only)
        if not replayed:
            raise InputError(f"{given.trace} does not replay: {replayed.message}")
        run = replayed.run
    note = k.draw(model, given.output, view=given.view, around=run, nodes=given.nodes)
    return Result("holds", f"wrote {given.output}", warnings=(note,) if note else ())


_ACTIONS: dict[str, Callable[[Session, list[Model]], Result]] = {
    "explore": _explore,
    "translate": _translate,
    "compose": _translate,
    "intersect": lambda session, models: _saved(session, k.intersect(*_hidden(session, models))),
    "union": lambda session, models: _saved(session, k.union(*_hidden(session, models))),
    "quotient": _quotient,
    "synthesize": _synthesize,
    "universal": lambda session, models: k.universal(*_hidden(session, models)),
    "flankable": lambda session, models: k.flankable(*_hidden(session, models)),
    "validate": lambda _, models: k.validate(*models),
    "simulate": _simulate,
    "draw": _draw,
}
