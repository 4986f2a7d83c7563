"""A language server for editors. Nothing else in the package imports pygls."""

import importlib.util

from kripke2ffa.base.errors import InputError

if importlib.util.find_spec("pygls") is None:
    hint = 'install the extra, as in: pip install ".[lsp]"'
    raise InputError("the language server needs pygls, which is not installed", hint=hint)
