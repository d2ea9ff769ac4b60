"""Decorators that turn one operation into a plain method on `Client` and a coroutine on `AsyncClient`."""

import inspect
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from functools import wraps
from types import MethodType
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, overload

from app.client.calls import Listing, Steps

if TYPE_CHECKING:
    from app.client.clients import AsyncClient, Client

P = ParamSpec("P")
T = TypeVar("T")


class _Bound:
    """Hands an operation's steps to the method of the client that `runner` names."""

    def __init__(self, steps: Callable[..., Any], runner: str) -> None:
        @wraps(steps)
        def method(client: Any, *arguments: Any, **keywords: Any) -> Any:
            return getattr(client, runner)(steps(client, *arguments, **keywords))

        # What the steps return is not what the method does, so `help` is shown only the parameters.
        signature = inspect.signature(steps).replace(return_annotation=inspect.Signature.empty)
        method.__signature__ = signature  # type: ignore[attr-defined]
        self._method = method

    def _for(self, client: object) -> Any:
        return self._method if client is None else MethodType(self._method, client)


class operation(_Bound, Generic[P, T]):
    """An operation with a result."""

    def __init__(self, steps: Callable[Concatenate[Any, P], Steps[T]]) -> None:
        super().__init__(steps, "_run")

    @overload
    def __get__(self, client: "Client", owner: object = None) -> Callable[P, T]: ...
    @overload
    def __get__(self, client: "AsyncClient", owner: object = None) -> Callable[P, Coroutine[Any, Any, T]]: ...
    def __get__(self, client: object, owner: object = None) -> Any:
        return self._for(client)


class listing(_Bound, Generic[P, T]):
    """An operation that is iterated over."""

    def __init__(self, steps: Callable[Concatenate[Any, P], Listing[T]]) -> None:
        super().__init__(steps, "_iterate")

    @overload
    def __get__(self, client: "Client", owner: object = None) -> Callable[P, Iterator[T]]: ...
    @overload
    def __get__(self, client: "AsyncClient", owner: object = None) -> Callable[P, AsyncIterator[T]]: ...
    def __get__(self, client: object, owner: object = None) -> Any:
        return self._for(client)
