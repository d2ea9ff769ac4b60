from app.demo import prepare_database
from app.store import Store


def test_it_fills_a_file_of_its_own_whatever_the_settings_say(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPECTREC_DATABASE_URL", "sqlite:///real.db")
    with Store.open(prepare_database()) as store:
        assert (store.stats().users, store.stats().items) == (1200, 400)
    assert [path.name for path in tmp_path.glob("*.db")] == ["spectrec-demo.db"]


def test_a_second_start_keeps_what_was_changed_since_the_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Store.open(prepare_database()) as store:
        store.users.delete("mystery-fan-7")
    with Store.open(prepare_database()) as store:
        assert store.stats().users == 1199
