"""Typed clients for a Spectrec service. They import neither the server nor the solver."""

from app.client.clients import AsyncClient, Client
from app.client.errors import (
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
]
