"""Many callers at once, on `serve` with two API processes."""

import re
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests import tastes
from tests.faults.traffic import Traffic
from tests.processes import serving, wait_for

OPERATIONS = Path(__file__).parents[2] / "docs" / "operations.md"


def scrape(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return [sample for family in families for sample in family.samples]


def counted_writes(server):
    return sum(
        sample.value
        for sample in scrape(server)
        if sample.name == "spectrec_requests_total"
        and sample.labels["route"] in ("/v1/ratings", "/v1/events")
    )


def test_sixteen_writers_and_changing_models_fail_no_request(tmp_path, store, database_url):
    tastes.write(store, tastes.two_camps(users=120))  # enough for a fit to measure its lists
    tastes.fit_here(store)
    with serving(tmp_path, "--workers", 2, database_url=database_url) as server:
        server.wait_for_event("listening", 2)
        server.fit()  # the kernels are loaded before the load begins
        alerted_on = set(re.findall(r"spectrec_\w+", OPERATIONS.read_text()))
        assert alerted_on <= {sample.name for sample in scrape(server)}
        with Traffic([server.url], pause=0.2) as traffic:
            traffic.add_writers(16)
            for _ in range(4):
                traffic.add_reader()
            for _ in range(3):
                traffic.surge()
                version = server.fit()["model_version"]
                traffic.surge()
                server.wait_for(
                    lambda new=version: any(each["model_version"] >= new for each in traffic.lists)
                )
        writes = len(traffic.acknowledged) + len(traffic.erased)
        wait_for(lambda: counted_writes(server) >= writes, 30)  # a request is counted after its answer
        assert counted_writes(server) == writes
        assert not server.events("process lost")

    assert set(traffic.statuses) == {200, 204}
    assert len({answer["model_version"] for answer in traffic.lists}) >= 3
    traffic.check_stored(store)
    traffic.check_lists()
