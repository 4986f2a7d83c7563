"""Lets values display themselves in Jupyter, without knowing how they are drawn."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    """Jupyter asks the value for its HTML. The package's `__init__` supplies the `renderer`."""

    renderer: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Displayed.renderer(self)
