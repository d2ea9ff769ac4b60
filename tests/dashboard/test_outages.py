"""The dashboard while the service is away, and what it changes for good: on SQLite, and as it is deployed."""

import re
import signal
from contextlib import ExitStack, contextmanager

import httpx
import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import button, choose, open_view, unlock
from tests.databases import postgres_database, server_url
from tests.deployment.nginx import PREFIX, behind_nginx, location_in_the_manual
from tests.event_logs import as_json, shop_events
from tests.processes import free_port, serving

EVENTS = as_json(shop_events(customers=6, items=20))
CUSTOMER, ITEM = EVENTS[0]["user_id"], EVENTS[0]["item_id"]
PAUSE, SLOW, TIMEOUT = 2500, 5000, 20_000  # the page's, in milliseconds
LAST_TO_LOAD = {
    "/": ".coverage",
    "/results": "main select",
    "/try": ".ranking",
    "/scenarios": ".previewed",
    "/items": "td .title",
    f"/items?id={ITEM}": ".rows .score",
    f"/users?id={CUSTOMER}": ".happened",
    "/models": ".table .button",
    "/data": ".meanings",
}


class Deployment:
    """A server that can be stopped and started at one address. `url` is where a browser finds it."""

    def __init__(self, folder, *flags, **settings):
        settings |= {"port": free_port(), "api_key": "key", "auto_refit": False}
        self._serving, self._running = lambda: serving(folder, *flags, **settings), ExitStack()
        self.start()
        self.url = self.server.url

    def start(self):
        self.server = self._running.enter_context(self._serving())

    def stop(self):
        self._running.close()

    @contextmanager
    def hanging(self):
        self.server.signal_all(signal.SIGSTOP)
        try:
            yield
        finally:
            self.server.signal_all(signal.SIGCONT)

    def answers(self, path):
        """Each comes over a new connection, so that every API process gives some."""
        headers = {"X-API-Key": "key"}
        with httpx.Client(
            headers=headers, limits=httpx.Limits(max_keepalive_connections=0), trust_env=False
        ) as http:
            return [http.get(self.url + path).raise_for_status().json() for _ in range(12)]


def with_a_model(deployment):
    deployment.server.post("/v1/events", EVENTS)
    deployment.server.fit()
    return deployment


@pytest.fixture(scope="module")
def plain(browser, tmp_path_factory):
    deployment = Deployment(tmp_path_factory.mktemp("plain"))
    yield with_a_model(deployment)
    deployment.stop()


@pytest.fixture(scope="module")
def deployed(browser, tmp_path_factory):
    """On PostgreSQL, with two API processes, behind nginx."""
    folder = tmp_path_factory.mktemp("deployed")
    with ExitStack() as stack:
        url = stack.enter_context(postgres_database(server_url()))
        deployment = Deployment(folder, "--workers", 2, database_url=url, root_path=PREFIX)
        stack.callback(deployment.stop)
        deployment.url = stack.enter_context(
            behind_nginx(deployment.server, folder, location_in_the_manual())
        )
        yield with_a_model(deployment)


@pytest.fixture(params=["plain", "deployed"])
def service(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def _failed_requests_are_expected(refusals):
    refusals.add("Failed to load resource")


def go(page, address):
    page.evaluate("(address) => (location.hash = address)", address)


def open_at(page, service, address):
    unlock(page, f"{service.url}/#{address}")
    expect(page.locator(LAST_TO_LOAD[address]).first).to_be_visible()


def expect_recovery(page, address):
    page.clock.fast_forward(PAUSE)
    expect(page.locator(LAST_TO_LOAD[address]).first).to_be_visible()
    expect(page.locator(".notice.error, .waiting, .skeleton")).to_have_count(0)
    expect(page.locator("#health")).to_contain_text("Serving model")


def test_every_view_that_is_opened_in_an_outage_fills_by_itself(page, plain):
    open_at(page, plain, "/data")
    for address in LAST_TO_LOAD:
        page.context.set_offline(True)
        go(page, address)
        expect(page.locator(".waiting:visible").first).to_contain_text("does not answer")
        expect(page.locator("#health")).to_have_text("No answer")
        page.context.set_offline(False)
        expect_recovery(page, address)


def test_a_view_fills_once_a_stopped_service_is_back(page, service):
    open_at(page, service, "/data")
    service.stop()
    try:
        open_view(page, "Items")
        expect(page.locator(".card").get_by_role("alert")).to_contain_text("does not answer")
        expect(page.locator("#health")).to_have_text("No answer")
    finally:
        service.start()
    expect(page.locator("#health")).not_to_have_text("No answer")
    expect(page.locator("td .title")).to_have_count(20)
    expect(page.get_by_role("alert")).to_have_count(0)


def test_a_hanging_service_is_soon_called_so_and_its_view_fills_afterwards(page, service):
    open_at(page, service, "/data")
    with service.hanging():
        with page.expect_request("**/v1/items?*"):
            open_view(page, "Items")
        page.clock.run_for(PAUSE + SLOW)
        expect(page.locator("#health")).to_have_text("No answer")
        page.clock.fast_forward(TIMEOUT)
        expect(page.locator(".card").get_by_role("alert")).to_contain_text("did not answer within")
    page.clock.fast_forward(PAUSE)
    expect(page.locator("td .title")).to_have_count(20)
    expect(page.get_by_role("alert")).to_have_count(0)


@pytest.mark.parametrize("address", ["/results", "/scenarios", f"/users?id={CUSTOMER}"])
def test_it_locks_at_once_while_the_service_hangs_and_no_key_opens_it_unchecked(page, plain, address):
    open_at(page, plain, address)
    with plain.hanging():
        button(page, "Forget key").click()
        expect(page.get_by_label("API key")).to_be_focused()
        assert (page.locator("main > :visible").count(), page.evaluate("sessionStorage.length")) == (1, 0)
        assert CUSTOMER not in page.url + page.content()
        page.keyboard.type("wrong\n")
        expect(page.get_by_text("Checking the key")).to_be_visible()
        page.clock.fast_forward(TIMEOUT)
        expect(page.get_by_role("alert")).to_contain_text("The key could not be checked")
        assert (page.locator("main > :visible").count(), page.evaluate("sessionStorage.length")) == (1, 0)


def test_nothing_from_before_the_lock_comes_back_with_the_key(page, plain):
    open_at(page, plain, "/try")
    page.locator(".choices").get_by_role("button", name=re.compile("^Buy")).first.click()
    expect(page.get_by_text("From your 1 event")).to_be_visible()
    open_view(page, "Data")
    choose(page, "user,item,event\nann,dune,view\n")
    expect(page.locator(".preview td").first).to_have_text("ann")
    button(page, "Forget key").click()
    page.get_by_label("API key").fill("key")
    page.keyboard.press("Enter")
    expect(page.locator(".meanings")).to_be_visible()
    expect(page.locator(".preview")).to_have_count(0)
    open_view(page, "Try it")
    expect(page.get_by_text("Nothing yet")).to_be_visible()


def test_an_item_that_is_hidden_leaves_the_lists_of_every_process(page, service):
    def is_listed():
        answers = service.answers("/v1/trending?limit=100")
        return {any(entry["item_id"] == ITEM for entry in each["items"]) for each in answers}

    open_at(page, service, f"/items?id={ITEM}")
    service.server.wait_for(lambda: is_listed() == {True})
    button(page, "Hide from lists").click()
    expect(page.get_by_text("It is in no list")).to_be_visible()
    assert is_listed() == {False}
    button(page, "Show in lists").click()
    expect(button(page, "Hide from lists")).to_be_visible()
    assert is_listed() == {True}


def test_a_change_whose_answer_is_lost_shows_as_it_turned_out(page, plain):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    open_at(page, plain, f"/items?id={ITEM}")
    page.route(f"**/v1/items/{ITEM}", lose_the_answer, times=1)
    button(page, "Hide from lists").click()
    expect(page.get_by_text("It is in no list")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)
    button(page, "Show in lists").click()
    expect(button(page, "Hide from lists")).to_be_visible()

    open_view(page, "Models")
    page.route("**/v1/models/current", lose_the_answer, times=1)
    button(page, "Pin version 1").click()
    expect(page.get_by_text("Model 1 is pinned.")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)
    button(page, "Unpin version 1").click()
    expect(button(page, "Pin version 1")).to_be_visible()


def test_a_customers_data_is_downloaded_and_after_a_confirmation_erased(page, service):
    user = "ann/é+1@example.com"
    service.server.post("/v1/events", [{"user_id": user, "item_id": ITEM, "type": "purchase"}])
    service.server.post("/v1/ratings", [{"user_id": user, "item_id": ITEM, "rating": 4}])
    path = "/v1/users/ann%2F%C3%A9%2B1%40example.com/recommendations"
    assert all(each["personalized"] for each in service.answers(path))
    open_at(page, service, f"/users?id={CUSTOMER}")
    page.get_by_label("User id").fill(user)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(f"User {user}")
    for kind, third in ("events", "purchase"), ("ratings", "4"):
        with page.expect_download() as download:
            button(page, f"Download {kind}").click()
        _, row = download.value.path().read_text().replace('"', "").splitlines()
        assert row.startswith(f"{user},{ITEM},{third}")

    button(page, "Erase").press("Enter")
    expect(button(page, "Cancel")).to_be_focused()
    page.keyboard.press("Enter")
    assert len(service.server.get("/v1/events", user_id=user)["events"]) == 1
    button(page, "Erase").click()
    button(page, "Yes, do it").click()
    expect(page.get_by_text("Erased.")).to_be_in_viewport()
    expect(page.get_by_text("Nothing under this id")).to_be_visible()
    assert [service.server.get(f"/v1/{kind}", user_id=user)[kind] for kind in ("events", "ratings")] == [
        [],
        [],
    ]
    assert not any(each["personalized"] for each in service.answers(path))
