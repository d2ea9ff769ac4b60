"""What a caller may ask of a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

from solver.model import Model
from solver.text import Texts

METHODS = ("adaptive", "factor", "nuclear", "least-squares", "soft-impute")


def _ignore(share: float) -> None:
    pass


@dataclass(frozen=True)
class Options:
    """The arguments of `solver.fit`, and two more.

    Attributes:
        start: a model whose choices the fit keeps, while it takes in more ratings.
        diagnostics: false lets `adaptive` skip the final spectrum, for a model whose report nobody reads.
    """

    method: str = "adaptive"
    rank: int | None = None
    biases: bool | None = None
    seed: int = 0
    progress: Callable[[float], None] = _ignore
    start: Model | None = None
    spectral_start: bool = False
    diagnostics: bool = True
    texts: Texts | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ValueError(f"there is no method {self.method!r}: choose one of {', '.join(METHODS)}")
        if self.rank is not None and (not isinstance(self.rank, Integral) or self.rank < 1):
            raise ValueError(f"rank is {self.rank!r}: give a whole number from 1, or None to have it chosen")
        if self.spectral_start and self.method != "factor":
            raise ValueError(f"spectral_start is an option of the method 'factor', not of {self.method!r}")

    @property
    def with_biases(self) -> bool:
        return self.method == "adaptive" if self.biases is None else self.biases
