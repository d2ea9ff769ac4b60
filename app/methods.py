"""The estimators' names, for modules that cannot wait for the solver to be imported."""

from typing import Literal

Method = Literal["adaptive", "factor", "nuclear", "least-squares", "soft-impute"]
