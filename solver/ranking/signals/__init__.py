"""The signals that are built from the log. Every module here has a function `build(pairs)`.

It is found by itself, and returns a list of `Table`, `Vectors` or its own subclass of `Features`.
The blend learns what each is worth.
"""

import pkgutil
from importlib import import_module
from types import ModuleType

from solver.ranking.log import Pairs
from solver.ranking.tables import Signal


def signal_modules() -> list[ModuleType]:
    return [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]


def build_signals(pairs: Pairs) -> list[Signal]:
    return [signal for module in signal_modules() for signal in module.build(pairs)]
