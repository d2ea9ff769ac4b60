"""What a service must do during an outage, and after it."""

RATING = {"user_id": "ann", "item_id": "i0", "rating": 4}
EVENT = {"user_id": "ann", "item_id": "i2", "type": "view", "timestamp": "2024-05-31T18:30:00Z"}


def assert_told_to_retry(response):
    assert response.status_code == 503
    assert int(response.headers["Retry-After"]) > 0
    assert response.headers["Content-Type"] == "application/problem+json"


def assert_recovers(server):
    server.wait_for(lambda: server.http.post("/v1/ratings", json=RATING).is_success)
    assert server.fit()["status"] == "succeeded"
    assert server.get("/v1/users/ann/predictions/i0")["basis"] == "model"
    assert server.get("/v1/stats")["worker_alive"]
    assert not server.events("process lost")
