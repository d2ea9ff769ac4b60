"""The ways of scoring items. Every module here is one, and is found by itself.

It has a function `create(model, query)`, which returns its `Scorer`, or None if it has no say on that query.
"""

import pkgutil
from collections.abc import Callable
from importlib import import_module

from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel


def find_scorers() -> list[Callable[[LoadedModel, Query], Scorer | None]]:
    return [import_module(f"{__name__}.{each.name}").create for each in pkgutil.iter_modules(__path__)]
