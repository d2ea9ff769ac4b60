"""The signals that lists are made from. Every module here is one, and is found by itself.

It has a function `create(model)`, which returns its `Scorer`, or None if the model lacks what that needs.
"""

import pkgutil
from importlib import import_module

from app.serving.model import LoadedModel
from app.serving.query import Scorer


def create_scorers(model: LoadedModel) -> list[Scorer]:
    modules = (import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    return [scorer for module in modules if (scorer := module.create(model))]
