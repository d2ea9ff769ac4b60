"""Typed clients for a Spectrec service. The types of their answers are in `spectrec.results`."""

from spectrec.async_client import AsyncClient
from spectrec.client import Client
from spectrec.errors import (
    ClientError,
    Conflict,
    FitFailed,
    FitTimeout,
    Invalid,
    NotAllowed,
    NotFound,
    ServiceError,
    TooLarge,
    Unavailable,
    Unreachable,
)
from spectrec.tokens import user_token

__all__ = [
    "AsyncClient",
    "Client",
    "ClientError",
    "Conflict",
    "FitFailed",
    "FitTimeout",
    "Invalid",
    "NotAllowed",
    "NotFound",
    "ServiceError",
    "TooLarge",
    "Unavailable",
    "Unreachable",
    "user_token",
]
