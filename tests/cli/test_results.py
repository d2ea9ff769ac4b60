import json

from tests.api.caller import calling
from tests.processes import run
from tests.results.site import buy, click, open_shop, show


def test_results_and_experiments_on_the_command_line(tmp_path, sqlite_url):
    def spectrec(*arguments):
        return run(tmp_path, *arguments, database_url=sqlite_url)

    trial = {
        "name": "trial",
        "scenario": "similar",
        "variants": [{"name": "a"}, {"name": "b", "changes": {"limit": 3}}],
    }
    (tmp_path / "trial.json").write_text(json.dumps(trial))
    spectrec("migrate")
    assert "Too early to tell" in spectrec("experiments", "--start", "trial.json").stdout
    with calling(sqlite_url) as api:
        open_shop(api)
        click(api, "ann", "pegs", show(api, "ann"))
        buy(api, "ann", "pegs", value=2)

    assert spectrec("results").stdout.splitlines()[1].split() == ["home", "1", "1", "1", "5.00"]
    assert (
        json.loads(spectrec("results", "home", "--days", "2", "--json").stdout)["by_day"][1]["revenue"] == 5
    )
    assert json.loads(spectrec("results", "--export", "jsonl").stdout)["clicks"] == 1
    assert "either --start" in spectrec("experiments", "--stop").stderr
    assert json.loads(spectrec("experiments", "trial", "--keep", "b", "--json").stdout)["kept"] == "b"
    assert json.loads(spectrec("scenarios", "similar").stdout)["limit"] == 3
    spectrec("experiments", "trial", "--delete")
    assert "no experiments" in spectrec("experiments").stdout
