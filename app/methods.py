"""The methods and ranks that a fit accepts. They stand apart from the solver, which is slow to import."""

from typing import Literal

Method = Literal["adaptive", "factor", "nuclear", "least-squares", "soft-impute"]

LARGEST_RANK = 1_000  # that may be asked for; the solver keeps to what the ratings allow
