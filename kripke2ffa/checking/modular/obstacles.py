"""Why a modular method gives no answer, and how methods are tried with ever more effort."""

from collections.abc import Callable, Iterable

from kripke2ffa.checking.results import Result

EFFORTS = (1 << 16, 1 << 20, 1 << 26)
"""The steps that one product or division may take, in each round."""

Method = Callable[[int], Result]


class Obstacle(Exception):
    """The message names the component and the one reason."""


class TooLarge(Obstacle):
    """More effort, or another method, may get past this one."""


def persist(methods: Iterable[Method]) -> Result:
    """The first answer. If there is none, the first method's last obstacle is raised."""
    for effort in EFFORTS:
        failures = {}
        for method in methods:
            try:
                return method(effort)
            except TooLarge as failure:
                failures[method] = failure.with_traceback(None)  # frees what it has built
        methods = list(failures)
    raise next(iter(failures.values()))
