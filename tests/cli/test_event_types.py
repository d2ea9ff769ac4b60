import json

from app.store import Store
from tests.processes import run
from tests.store.writing import track


def test_types_are_listed_corrected_and_deleted(tmp_path, sqlite_url):
    with Store.open(sqlite_url) as store:
        store.migrate()
        track(store, ("ann", "a", "kauf"), ("ann", "b", "kauf"), ("ann", "a", "junk"))
    listed = run(tmp_path, "event-types", "Kauf", "--meaning", "purchase").stdout
    assert [line.split() for line in listed.splitlines()[1:]] == [
        ["1", "view", "junk"],
        ["2", "purchase", "kauf"],
    ]
    assert "either --meaning or --delete" in run(tmp_path, "event-types", "junk").stderr
    left = json.loads(run(tmp_path, "event-types", "junk", "--delete", "--json").stdout)
    assert left == {"types": [{"name": "kauf", "events": 2, "meaning": "purchase"}]}
