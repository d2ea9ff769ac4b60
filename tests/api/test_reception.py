from structlog.contextvars import merge_contextvars
from structlog.testing import capture_logs

from tests.api.caller import calling, problem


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
    assert not server.events("request", route="/v1/items")
    assert "private-name" not in server.output
    assert "hunter2" not in server.output


def test_a_fault_of_the_service_is_a_problem_that_leads_to_the_log(fitted_url, monkeypatch):
    with calling(fitted_url) as api, capture_logs([merge_contextvars]) as entries:
        monkeypatch.setattr(api.store, "stats", lambda: 1 / 0)
        response = api.get("/v1/stats")
    request_id = response.headers["x-request-id"]
    assert request_id in problem(response, 500)["detail"]
    assert [entry["request_id"] for entry in entries if entry.get("exc_info")] == [request_id]
