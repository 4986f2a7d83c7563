"""The same searches on a Dask cluster. Nothing else in the package imports Dask."""

import importlib.util

from kripke2ffa.base.errors import InputError

if importlib.util.find_spec("distributed") is None:
    hint = 'install the extra, as in: pip install ".[cluster]"'
    raise InputError("a cluster needs Dask, which is not installed", hint=hint)
