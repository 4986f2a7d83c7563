"""The library's questions. Each gives a `Result`, whose verdict is `unknown` if a limit is reached.

`client` is a Dask client, or a scheduler's address, on whose workers the search then runs. A long
check also tries shortcuts: `plain` turns that off, and `reduce` starts with the reductions.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from kripke2ffa.api import subjects
from kripke2ffa.api.properties import Property, comparison
from kripke2ffa.api.subjects import Patterns, Subject, system_of
from kripke2ffa.base import budget
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.errors import InputError
from kripke2ffa.checking import claims, languages, synthesis
from kripke2ffa.checking.claims import Strategy, settled
from kripke2ffa.checking.results import Outcome, Result
from kripke2ffa.checking.synthesis import Synthesis
from kripke2ffa.model.document import Controllable, Model, Semantics, Size
from kripke2ffa.model.systems import agreed

if TYPE_CHECKING:
    from distributed import Client


def strategy(
    client: "Client | str | None",
    modular: bool = False,
    order: Sequence[str] = (),
    plain: bool = False,
    reduce: bool = False,
) -> Strategy:
    local = Strategy(modular=modular, order=subjects.names(order), plain=plain, reduce=reduce)
    if client is None:
        return local
    from kripke2ffa.cluster import coordinator  # only now is Dask imported

    return replace(local, search=partial(coordinator.search, client))


def check(
    model: Model,
    only: str | Sequence[str] = (),
    *,
    fair: bool = False,
    plain: bool = False,
    reduce: bool = False,
    modular: bool = False,
    order: Sequence[str] = (),
    limits: Limits | None = None,
    client: "Client | str | None" = None,
) -> list[Outcome]:
    """Runs a file's checks in order: all of them, or `only` those named.

    With `fair`, all its LTL checks count only weakly fair runs.
    """
    with budget.enforce(limits):
        checks = claims.chosen(subjects.model_of(model), subjects.names(only), fair=fair)
        outcomes = claims.outcomes(checks, strategy(client, modular, order, plain, reduce))
        return [replace(outcome, constants=dict(model.constants)) for outcome in outcomes]


def count(
    subject: Subject, *, limits: Limits | None = None, client: "Client | str | None" = None
) -> Result:
    """Explores without keeping the transitions. The sizes are in the result's `counts`."""
    with budget.enforce(limits):
        return claims.decide(Size(system_of(subject)), strategy(client))


def refines(
    impl: Subject,
    spec: Subject,
    *,
    project: bool = False,
    semantics: Semantics = "traces",
    plain: bool = False,
    reduce: bool = False,
    modular: bool = False,
    order: Sequence[str] = (),
    limits: Limits | None = None,
    client: "Client | str | None" = None,
) -> Result:
    """Is every trace of `impl` one of `spec`? `project` first hides what `spec` does not know.

    The `semantics` "failures" also compares what they refuse, and "failures-divergences" their
    silent loops too. `modular` decides part by part, beginning with those named in `order`.
    """
    with budget.enforce(limits):
        claim = comparison("respects" if project else "refines", impl, spec, semantics)
        return claims.decide(claim, strategy(client, modular, order, plain, reduce))


def equivalent(
    first: Subject,
    second: Subject,
    *,
    semantics: Semantics = "traces",
    plain: bool = False,
    reduce: bool = False,
    modular: bool = False,
    order: Sequence[str] = (),
    limits: Limits | None = None,
    client: "Client | str | None" = None,
) -> Result:
    """Do the two have the same traces, or the same failures in such a `semantics`?"""
    with budget.enforce(limits):
        claim = comparison("equals", first, second, semantics)
        return claims.decide(claim, strategy(client, modular, order, plain, reduce))


def verify(
    subject: Subject,
    *others: Subject,
    deadlock: bool = False,
    divergence: bool = False,
    nonblocking: bool = False,
    always: str | None = None,
    reaches: str | None = None,
    ltl: str | None = None,
    ctl: str | None = None,
    unless: str | None = None,
    marked: str | None = None,
    fair: bool = False,
    plain: bool = False,
    reduce: bool = False,
    modular: bool = False,
    order: Sequence[str] = (),
    limits: Limits | None = None,
    client: "Client | str | None" = None,
) -> Result:
    """Checks one property of the subject, composed with any others.

    `deadlock` and `divergence` claim that there is none. `unless` says where it is fine to stop,
    `marked` which states must stay reachable for `nonblocking`, and `fair` is weak fairness.
    """
    wanted = Property(
        deadlock, divergence, nonblocking, always, reaches, ltl, ctl, unless, marked, fair
    )

    def compute() -> Result:
        claim = wanted.claim(subjects.composed([subject, *others]))
        return claims.decide(claim, strategy(client, modular, order, plain, reduce))

    with budget.enforce(limits):
        return settled(compute)


def controllable(
    supervisor: Subject,
    *plants: Subject,
    uncontrollable: Patterns = (),
    plain: bool = False,
    reduce: bool = False,
    modular: bool = False,
    limits: Limits | None = None,
    client: "Client | str | None" = None,
) -> Result:
    """Does the supervisor never refuse an uncontrollable action that the composed plants allow?

    `uncontrollable` adds to the actions that the plants themselves declare so. After a failure,
    `action` is the one that is refused.
    """

    def compute() -> Result:
        plant = subjects.with_uncontrollable(subjects.composed(plants).system, uncontrollable)
        claim = Controllable(system_of(supervisor), plant)
        return claims.decide(claim, strategy(client, modular, (), plain, reduce))

    with budget.enforce(limits):
        return settled(compute)


def universal(subject: Subject, *, limits: Limits | None = None) -> Result:
    """Does it accept every word over its alphabet?"""
    with budget.enforce(limits):
        system = system_of(subject)
        return settled(lambda: languages.universal(system), system)


def flankable(subject: Subject, *, limits: Limits | None = None) -> Result:
    """Can it be flanked as it stands? If not, `trace` and `action` are the witness."""
    with budget.enforce(limits):
        system = system_of(subject)
        return settled(lambda: languages.flankable(system), system)


def validate(subject: Subject, *, limits: Limits | None = None) -> Result:
    """Do the flanks of an `.ffa` file, or of an FFA, satisfy F*?"""
    with budget.enforce(limits):
        return settled(lambda: languages.validate(system_of(subject)))


def synthesize(
    spec: Subject,
    *plants: Subject,
    uncontrollable: Patterns = (),
    nonblocking: bool = False,
    split: bool = False,
    limits: Limits | None = None,
) -> Synthesis:
    """The most permissive closed loop, as `controller`, or a run that shows why there is none.

    `uncontrollable` adds to the actions that the plants themselves declare so. With
    `nonblocking`, a marked state also stays reachable. With `split`, the result has several small
    `controllers` instead, which run in parallel with the plant.
    """
    if not plants:
        raise InputError("synthesis needs at least one plant")

    def compute() -> Result:
        plant, goal = agreed(subjects.composed(plants).system, system_of(spec))
        free = subjects.matching(uncontrollable, plant.alphabet + goal.alphabet)
        find = partial(
            synthesis.synthesize, goal, plant, free, nonblocking=nonblocking, split=split
        )
        return settled(find, plant, constraints=[goal])

    with budget.enforce(limits):  # composing the plants can reach a limit too
        return Synthesis(**vars(settled(compute)))
