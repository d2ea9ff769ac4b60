"""What a fit may be asked for, for modules that cannot wait for the solver to be imported."""

from typing import Literal

Method = Literal["adaptive", "factor", "nuclear", "least-squares", "soft-impute"]

LARGEST_RANK = 1_000  # that may be asked for; the solver keeps to what the ratings allow
