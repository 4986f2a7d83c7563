"""Lets values display themselves in Jupyter."""

import importlib


class Displayed:
    def _repr_html_(self) -> str:
        # Jupyter asks the value, so this is the one place where a value reaches up to `report`.
        return str(importlib.import_module("kripke2ffa.report.cells").cell(self))
