import json

from app.domain.records import ItemUpdate
from tests.processes import run


def test_a_scenario_is_saved_shown_on_a_page_and_deleted(tmp_path, sqlite_store):
    sqlite_store.items.write([ItemUpdate(name, name.title()) for name in ("tent", "pegs", "lamp")])
    scenario = {"kind": "personal", "limit": 2, "pins": [{"item_id": "tent", "position": 1}]}
    (tmp_path / "top.json").write_text(json.dumps(scenario), "utf-8-sig")
    assert json.loads(run(tmp_path, "scenarios", "top", "--save", "top.json").stdout) == {
        "name": "top",
        **scenario,
    }
    assert ["top", "personal"] in map(str.split, run(tmp_path, "scenarios").stdout.splitlines())

    shown = run(tmp_path, "page", "top", "gone", "--user", "ann", "--item", "lamp")
    lines = [line.split() for line in shown.stdout.splitlines()[1:]]
    assert lines == [["top", "tent", "Tent", "pinned"], ["top", "pegs", "Pegs"]]
    assert 'gone: There is no scenario "gone"' in shown.stderr

    assert run(tmp_path, "scenarios", "top", "--delete").returncode == 0
    assert len(json.loads(run(tmp_path, "scenarios", "--json").stdout)["scenarios"]) == 9


def test_a_bad_file_is_refused_with_its_cause(tmp_path):
    for text, cause in ('{"kind": "cart", "filter": "price<"}', "filter.0: the filter"), ("{", "not JSON"):
        (tmp_path / "bad.json").write_text(text)
        assert cause in run(tmp_path, "scenarios", "cart", "--save", "bad.json").stderr
