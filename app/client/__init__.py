"""Aliases only: the client's earlier import path. The client itself is the `spectrec` package."""

import sys

from spectrec import *  # noqa: F403
from spectrec import __all__ as __all__
from spectrec import errors, inputs, results

# So that `from app.client.results import Fit` works too.
sys.modules.update(
    {f"{__name__}.errors": errors, f"{__name__}.inputs": inputs, f"{__name__}.results": results}
)
