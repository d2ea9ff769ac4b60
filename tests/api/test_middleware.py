import pytest
from structlog.contextvars import merge_contextvars
from structlog.testing import capture_logs

from tests.api.caller import calling, problem
from tests.processes import serving

SHOP = "https://shop.example"
PREFLIGHT = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "x-api-key"}


def test_every_answer_has_a_request_id_of_its_own(fitted):
    paths = "/healthz", "/healthz", "/nowhere", "/v1/users/u0/recommendations", "/v1/items?limit=0"
    assert len({fitted.get(path).headers["x-request-id"] for path in paths}) == len(paths)


def test_a_callers_id_is_kept_unless_it_could_harm_a_log(fitted):
    def answered(given):
        return fitted.get("/healthz", headers={"X-Request-ID": given}).headers["x-request-id"]

    assert answered("order-17") == "order-17"
    assert [len(answered(given)) for given in ("x" * 129, 'a" b', b"\xff")] == [16, 16, 16]


def test_writes_refusals_and_traced_reads_are_logged_without_ids_or_keys(server):
    server.http.get("/v1/items")
    server.post("/v1/events", {"user_id": "ann", "item_id": "a"})
    asked = [
        server.http.delete("/v1/users/private-name", headers={"X-API-Key": "hunter2"}),
        server.http.get("/v1/items/private-name"),
        server.http.get("/v1/stats", headers={"X-Request-ID": "traced"}),
    ]
    entries = [server.wait_for_event("request", request_id=each.headers["x-request-id"]) for each in asked]
    assert [(entry["method"], entry["route"], entry["status"]) for entry in entries] == [
        ("DELETE", "/v1/users/{user}", 204),
        ("GET", "/v1/items/{item}", 404),
        ("GET", "/v1/stats", 200),
    ]
    assert not server.events("request", route="/v1/items") + server.events("request", route="/v1/events")
    assert "private-name" not in server.output
    assert "hunter2" not in server.output


def test_a_fault_of_the_service_is_a_problem_that_leads_to_the_log(fitted_url, monkeypatch):
    with calling(fitted_url) as api, capture_logs([merge_contextvars]) as entries:
        monkeypatch.setattr(api.store, "stats", lambda: 1 / 0)
        response = api.get("/v1/stats")
    request_id = response.headers["x-request-id"]
    assert request_id in problem(response, 500)["detail"]
    assert [entry["request_id"] for entry in entries if entry.get("exc_info")] == [request_id]


def answers_to(api, *hosts):
    return [host for host in hosts if api.get("/", headers={"Host": host}).status_code == 200]


def test_without_a_key_it_answers_to_loopbacks_names_alone(fitted):
    own = ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"]
    others = [
        "shop.example",
        "localhost.shop.example",
        "127.0.0.1.shop.example",
        "127a0a0a1",
        "localhost:1@x",
        "",
    ]
    assert answers_to(fitted, *own, *others) == own
    refusal = problem(fitted.get("/v1/ratings", headers={"Host": "shop.example"}), 400)
    assert "SPECTREC_ALLOWED_HOSTS" in refusal["detail"]


@pytest.mark.parametrize(
    ("settings", "answered"),
    [
        ({"allow_anonymous": True}, ["localhost"]),
        ({"allowed_hosts": "api,*.shop.example"}, ["api:8000", "a.shop.example"]),
        ({"allowed_hosts": "*"}, ["localhost", "api:8000", "a.shop.example", "ashop.example"]),
        ({"api_key": "key"}, ["localhost", "api:8000", "a.shop.example", "ashop.example"]),
        ({"api_key": "key", "allowed_hosts": "api"}, ["api:8000"]),
    ],
)
def test_the_names_can_be_set(fitted_url, settings, answered):
    with calling(fitted_url, **settings) as api:
        assert answers_to(api, "localhost", "api:8000", "a.shop.example", "ashop.example") == answered


@pytest.mark.parametrize("settings", [{}, {"api_key": "key", "allowed_hosts": "api", "root_path": "/recs"}])
def test_probes_answer_whatever_the_host_and_nothing_else_does(tmp_path, settings):
    pod = {"Host": "10.1.2.3:8000", "X-Forwarded-Proto": "http"}
    with serving(tmp_path, "--no-worker", **settings) as server:
        for path in "/healthz", "/readyz", f"{settings.get('root_path', '')}/readyz":
            assert server.http.get(path, headers=pod).json() == {"status": "ok"}
            assert server.http.head(path, headers=pod).status_code == 200
        problem(server.http.get("/v1/items/healthz", headers={"Host": pod["Host"]}), 400)


@pytest.mark.parametrize("settings", [{}, {"allow_anonymous": True, "allowed_hosts": "*"}])
def test_without_a_key_a_request_through_a_proxy_is_refused(tmp_path, settings):
    with serving(tmp_path, "--no-worker", **settings) as server:
        for name in "Forwarded", "X-Forwarded-For", "x-forwarded-anything", "X-Real-IP", "Via":
            for method, path in ("GET", "/v1/export/events"), ("POST", "/v1/events"), ("GET", "/metrics"):
                body = {"user_id": "ann", "item_id": "dune"}
                refusal = problem(server.http.request(method, path, json=body, headers={name: ""}), 403)
                assert name.lower() in refusal["detail"]
                assert "SPECTREC_API_KEY" in refusal["detail"]
        assert server.get("/v1/stats")["events"] == 0


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": SHOP},
        {"Origin": "null"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "http://localhost:3000", "Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_origins_page_cannot_write(fitted, headers):
    headers = headers | {"Content-Type": "text/plain"}
    rating = '{"user_id": "intruder", "item_id": "i0", "rating": 1}'
    for path in "/v1/ratings", "/v1/import/ratings", "/v1/fits", "/v1/events", "/v1/page":
        refusal = problem(fitted.post(path, content=rating, headers=headers), 403)
        assert "only the public key" in refusal["detail"]
    assert fitted.ratings_of("intruder") == {}


def test_nor_may_it_read_an_answer(fitted):
    refused = fitted.get("/v1/stats", headers={"Origin": SHOP})
    assert (refused.status_code, "access-control-allow-origin" in refused.headers) == (403, False)
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    assert fitted.get("/v1/stats", headers=link).status_code == 200
    problem(fitted.options("/v1/ratings", headers={"Origin": SHOP} | PREFLIGHT), 403)


@pytest.mark.parametrize(
    "headers",
    [{"Origin": "http://localhost"}, {"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}],
)
def test_its_own_pages_can_write_even_behind_a_proxy(fitted, headers):
    assert fitted.post("/v1/ratings", json=[], headers=headers).status_code == 200
