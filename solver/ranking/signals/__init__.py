"""The signals that relate items to each other. Every module here has a function `build(pairs)`.

It returns a list of `Table` or `Vectors`, and is found by itself. The blend learns what each is worth.
"""

import pkgutil
from importlib import import_module

from solver.ranking.log import Pairs
from solver.ranking.tables import Signal


def build_signals(pairs: Pairs) -> list[Signal]:
    modules = (import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    return [signal for module in modules for signal in module.build(pairs)]
