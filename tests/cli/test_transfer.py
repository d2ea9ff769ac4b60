import gzip
import json

import pytest

from app.cli.transfer import export_file
from app.data import transfer
from app.domain.errors import Invalid, Unavailable
from tests.files import shops
from tests.processes import run
from tests.store.writing import rate


def test_a_file_goes_in_and_comes_out(tmp_path):
    (tmp_path / "mine.csv").write_text("who;what;stars;date\nann;dune;4,5;01/02/2024\nbob;dune;;\n")

    refused = run(tmp_path, "import", "mine.csv")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert refused.stderr.startswith("spectrec: mine.csv: ") and refused.stderr.count("\n") == 1

    flags = ["--user-column", "who", "--item-column", "what", "--date-format", "day-first", "--skip-invalid"]
    lines = run(tmp_path, "import", "mine.csv", *flags).stdout.splitlines()
    assert (lines[0], lines[-1]) == (
        "Imported 1 rating; skipped 1 invalid.",
        "Skipped line 3: the rating is missing.",
    )
    assert run(tmp_path, "export").stdout.splitlines()[1:] == ["ann,dune,4.5,2024-02-01T00:00:00Z"]


def test_items_come_from_a_pipe_and_go_to_a_file_whose_name_picks_the_format(tmp_path):
    imported = run(tmp_path, "import", "-", "--items", "--json", stdin="1::Dune::A|B\n")
    assert json.loads(imported.stdout)["format"]["separator"] == "::"
    run(tmp_path, "export", "items.jsonl.gz", "--items").check_returncode()
    written = json.loads(gzip.decompress((tmp_path / "items.jsonl.gz").read_bytes()))
    assert list(written.values()) == ["1", "Dune", ["A", "B"], False, None, {}]


def test_an_export_that_fails_leaves_the_earlier_one_as_it_was(tmp_path, sqlite_url, monkeypatch):
    def cut_short(*_, **__):
        yield b"user_id"
        raise Unavailable("The database is away.")

    monkeypatch.setenv("SPECTREC_DATABASE_URL", sqlite_url)
    monkeypatch.setattr(transfer, "export_file", cut_short)
    (earlier := tmp_path / "ratings.csv").write_text("earlier")
    with pytest.raises(Unavailable):
        export_file(earlier)
    assert earlier.read_text() == "earlier" and list(tmp_path.glob("*ratings*")) == [earlier]


def test_an_export_from_a_mistyped_database_creates_nothing_and_keeps_the_backup(tmp_path, monkeypatch):
    monkeypatch.setenv("SPECTREC_DATABASE_URL", f"sqlite:///{tmp_path / 'typo' / 'spectrec.db'}")
    (backup := tmp_path / "backup.csv").write_text("earlier")
    with pytest.raises(Unavailable, match="typo"):
        export_file(backup)
    assert backup.read_text() == "earlier" and list(tmp_path.iterdir()) == [backup]


def test_a_dry_run_shows_the_first_rows_and_creates_no_database(tmp_path):
    lines = run(
        tmp_path, "import", "-", "--dry-run", "--user", "ann", stdin="sku,qty\nmug,2\nmug,1\n"
    ).stdout.splitlines()
    assert lines[0] == "Would import 1 event from 2 rows; 1 repeated an earlier row. New: 1."
    assert lines[2].startswith("The file was read as events")
    assert list(json.loads(lines[-2]).values()) == ["ann", "mug", "interaction", 2, None]
    assert list(tmp_path.iterdir()) == []


def test_an_export_may_be_of_one_user(tmp_path, sqlite_store, sqlite_url):
    rate(sqlite_store, ("ann", "dune", 4, 0), ("bob", "dune", 2, 0))
    exported = run(tmp_path, "export", "--user", "bob", database_url=sqlite_url)
    assert exported.stdout.splitlines()[1:] == ["bob,dune,2.0,1970-01-01T00:00:00Z"]
    for options in {"user": ""}, {"user": "bob", "items": True}:
        with pytest.raises(Invalid, match="--user"):
            export_file(**options)


def test_an_export_never_takes_the_name_of_a_database(tmp_path):
    with pytest.raises(Invalid, match="CSV or JSON Lines"):
        export_file(tmp_path / "spectrec.db")


def test_an_import_ends_with_the_notes_on_the_ratings(tmp_path):
    rows = (f"u{n // 10},i{n % 23},{1 + n % 7 if n % 5 else -1}\n" for n in range(200))
    (tmp_path / "ratings.csv").write_text("user,item,rating\n" + "".join(rows))
    last_line = run(tmp_path, "import", "ratings.csv").stdout.splitlines()[-1]
    assert last_line.startswith("Note: 20% of the ratings are -1, while the others run from 1 to 7.")


def test_a_shops_files_need_no_flag_and_a_sync_needs_only_its_own(tmp_path):
    def lines(content, *flags):
        return run(tmp_path, "import", "-", *flags, stdin=content).stdout.splitlines()

    assert lines(shops.SHOPIFY_PRODUCTS)[0] == "Imported 5 items."
    assert "Left out 3 row(s): cancelled, refunded or unpaid." in lines(shops.SHOPIFY_ORDERS)
    assert lines(shops.SHOPIFY_ORDERS)[0] == "Imported 7 events. New: 0."
    assert "add --force" in run(tmp_path, "import", "-", "--sync", stdin="id,title\nTWN,Twine\n").stderr
    assert lines("id,title\nTWN,Twine\n", "--sync", "--force")[0].endswith("the file lacks them: 3.")
