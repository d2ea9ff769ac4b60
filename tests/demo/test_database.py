import pytest

from app.demo import URL, growing_database, prepare_database
from app.demo.generate import generate
from app.domain.values import DAY, now
from app.store import Store
from tests.api.caller import calling, ids
from tests.processes import wait_for


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_fills_a_file_of_its_own_whatever_the_settings_say(tmp_path, monkeypatch):
    monkeypatch.setenv("SPECTREC_DATABASE_URL", "sqlite:///real.db")
    with Store.open(prepare_database()) as store:
        assert (store.stats().users, store.stats().items) == (1200, 474)
    assert [path.name for path in tmp_path.glob("*.db")] == ["spectrec-demo.db"]


def test_a_second_start_keeps_what_was_changed_since_the_first():
    with Store.open(prepare_database()) as store:
        store.users.delete("coffee-fan-7")
    with Store.open(prepare_database()) as store:
        assert store.stats().users == 1199


def test_a_start_that_was_interrupted_is_completed_without_doubling_the_events():
    shop = generate()
    with Store.open(URL) as store:
        store.migrate()
        events = store.events.write(shop.events)
    with Store.open(prepare_database()) as store:
        assert (store.stats().events, store.stats().ratings) == (events, len(shop.ratings))


def test_each_of_the_last_two_days_waits_for_a_fit_of_the_days_before():
    with growing_database() as url, Store.open(url) as store:
        lease = store.lease.acquire("test", 600)
        for days_missing in 2, 1:
            fit = wait_for(lambda: store.fits.claim(lease))
            assert (now() - store.events.latest_time()) // DAY == days_missing
            store.fits.fail(lease, fit.id, "Even a fit that fails lets the next day in.")
        wait_for(lambda: now() - store.events.latest_time() < DAY)


def test_stopping_before_the_first_fit_still_leaves_the_whole_shop():
    with growing_database() as url:
        pass
    shop = generate()
    with Store.open(url) as store:
        assert (store.stats().events, store.stats().ratings) == (len(shop.events), len(shop.ratings))


def test_what_a_cap_lets_in_is_not_said_to_come_from_a_purchase_that_lowered_it():
    with calling(prepare_database()) as api:
        api.fit()
        let_in = 0
        for item in ids(api.read("/v1/items", category="Coffee", limit=20)):
            api.write("/v1/events", {"user_id": item, "item_id": item, "type": "purchase"})
            before, after = (api.offered(user, limit=1000, exclude=item) for user in ("stranger", item))
            for entry in api.list_for(item, explain=True, max_per="brand:2")["items"]:
                if after.index(entry["item_id"]) > before.index(entry["item_id"]):
                    let_in += 1
                    assert entry["because"] == []
        assert let_in > 20
