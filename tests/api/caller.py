"""The application in this process, and short ways to call it."""

from contextlib import contextmanager
from urllib.parse import quote

import httpx
from anyio.from_thread import start_blocking_portal

from app.api.application import create_app
from app.runtime.settings import Settings
from app.serving.warm_up import warm_up
from tests import databases
from tests.tastes import fit_here


def escaped(name):
    return quote(name, safe="")


def problem(response, status):
    """The body of a refusal, once it is seen to have the status and the form that every error has."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status
    assert body["title"]
    assert body["detail"].endswith(".")
    assert ("errors" in body) == (status == 422)
    return body


def places(response):
    return [error["place"] for error in problem(response, 422)["errors"]]


class _InProcess(httpx.BaseTransport):
    """Hands each request to the application on its event loop, which runs in another thread."""

    def __init__(self, app, portal):
        self._asgi, self._portal = httpx.ASGITransport(app), portal

    def handle_request(self, request):
        return self._portal.call(self._handle, request)

    async def _handle(self, request):
        response = await self._asgi.handle_async_request(request)
        return httpx.Response(response.status_code, headers=response.headers, content=await response.aread())


class Caller(httpx.Client):
    def __init__(self, app, portal):
        super().__init__(base_url="http://localhost", transport=_InProcess(app, portal))
        self.app, self.backend, self.store = app, app.state.backend, app.state.backend.store

    def read(self, path, **query):
        return _answer(self.get(path, params=query))

    def write(self, path, body):
        return _answer(self.post(path, json=body))

    def rate(self, user, item, rating, **more):
        return self.write("/v1/ratings", {"user_id": user, "item_id": item, "rating": rating, **more})

    def rate_all(self, triples):
        ratings = [{"user_id": user, "item_id": item, "rating": rating} for user, item, rating in triples]
        return self.write("/v1/ratings", ratings)

    def ratings_of(self, user):
        return {each["item_id"]: each["rating"] for each in self.read("/v1/ratings", user_id=user)["ratings"]}

    def fit(self, **options):
        """Ask for a fit, do the worker's part, and return the fit's record."""
        fit_id = self.write("/v1/fits", options)["id"]
        fit_here(self.store, **options)
        return self.read(f"/v1/fits/{fit_id}")

    def predict(self, user, item):
        return self.read(f"/v1/users/{escaped(user)}/predictions/{escaped(item)}")

    def list_for(self, user, **options):
        return self.read(f"/v1/users/{escaped(user)}/recommendations", **options)

    def offered(self, user, **options):
        return ids(self.list_for(user, **options))


def ids(answer):
    return [entry["item_id"] for entry in answer["items"]]


@contextmanager
def calling(database_url, *, migrate=True, **settings):
    warm_up()  # or the first lists would be refused while it compiles
    app = create_app(Settings(_env_file=None, database_url=database_url, **settings))
    if migrate:
        databases.migrate(app.state.backend.store)
    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(app.router.lifespan_context(app)),
    ):
        yield Caller(app, portal)


def _answer(response):
    assert response.is_success, response.text
    return response.json()
