import os
import re
from pathlib import Path
from typing import get_args

import pytest

import solver
from app.domain.errors import Invalid
from app.domain.values import Method
from app.runtime.settings import Settings, load_settings, misspelled_variables
from tests.processes import serving

PAGE = Path(__file__).parents[2] / "docs" / "settings.md"


@pytest.fixture(autouse=True)
def _nothing_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in os.environ:
        if name.startswith("SPECTREC_"):
            monkeypatch.delenv(name)


def documented_defaults():
    return dict(re.findall(r"^\| `(SPECTREC_\w+)` \| (?:`(.+?)`|none) \|", PAGE.read_text(), re.MULTILINE))


def test_the_manual_lists_every_setting_and_no_other():
    assert set(documented_defaults()) == {f"SPECTREC_{name.upper()}" for name in Settings.model_fields}


def test_the_manual_gives_the_true_defaults(monkeypatch):
    defaults = load_settings().model_dump()
    for name, value in documented_defaults().items():
        monkeypatch.setenv(name, value)
    assert load_settings().model_dump() == defaults


def test_the_methods_are_the_solvers():
    assert get_args(Method) == tuple(solver.METHODS)


def test_the_environment_wins_over_the_file(monkeypatch):
    Path(".env").write_text("SPECTREC_MAX_LIMIT=7\nSPECTREC_MAX_BATCH=8\nANOTHER_PROGRAMS=1\n")
    monkeypatch.setenv("SPECTREC_MAX_BATCH", "9")
    settings = load_settings()
    assert (settings.max_limit, settings.max_batch) == (7, 9)


def test_a_file_saved_on_windows_is_read():
    Path(".env").write_bytes(b"\xef\xbb\xbfSPECTREC_API_KEY=one\r\nSPECTREC_METHOD=Factor\r\n")
    settings = load_settings()
    assert (settings.api_key[0].get_secret_value(), settings.method) == ("one", "factor")


@pytest.mark.parametrize("quote", ["", "'", '"'])
def test_a_dollar_sign_in_the_file_shortens_nothing(quote):
    secret = "ab${cd}$ef$$${HOME}"
    url = f"postgresql://ann:{secret}@localhost/shop"
    Path(".env").write_text(
        f"SPECTREC_API_KEY={quote}{secret}{quote}\nSPECTREC_DATABASE_URL={quote}{url}{quote}"
    )
    settings = load_settings()
    assert (settings.api_key[0].get_secret_value(), settings.database_url) == (secret, url)


def test_a_service_takes_the_whole_key_from_the_file_and_no_part_of_it(tmp_path):
    Path(".env").write_text("SPECTREC_API_KEY=ab${cd}\n")
    with serving(tmp_path, "--no-worker") as server:
        answers = [server.http.get("/v1/stats", headers={"X-API-Key": key}) for key in ("ab${cd}", "ab")]
    assert [each.status_code for each in answers] == [200, 401]


@pytest.mark.parametrize(
    "line", ["SPECTREC_API_KEY='hush", "export SPECTREC_API_KEY: hush", "SPECTREC_API_KEY"]
)
def test_a_line_that_cannot_be_read_is_refused_rather_than_skipped(line):
    Path(".env").write_text(f"# SPECTREC_READ_KEY is unset\n{line}\n")
    with pytest.raises(Invalid, match=r"^The line of SPECTREC_API_KEY in \.env cannot be read"):
        load_settings()


def test_a_file_that_is_not_utf8_is_named():
    Path(".env").write_text("SPECTREC_API_KEY=one", encoding="utf-16")
    with pytest.raises(Invalid, match=r"\.env cannot be read"):
        load_settings()


def test_an_empty_variable_is_unset(monkeypatch):
    monkeypatch.setenv("SPECTREC_API_KEY", "")
    monkeypatch.setenv("SPECTREC_RATING_MAX", "")
    settings = load_settings()
    assert (settings.keyed, settings.rating_max) == (False, None)


def test_lists_are_split_at_commas(monkeypatch):
    monkeypatch.setenv("SPECTREC_READ_KEY", "old, 123 ,")
    monkeypatch.setenv("SPECTREC_CORS_ORIGINS", "https://Shop.example/,http://localhost:3000")
    settings = load_settings()
    assert [key.get_secret_value() for key in settings.read_key] == ["old", "123"]
    assert settings.cors_origins == ("https://shop.example", "http://localhost:3000")


def test_event_weights_are_read_by_type(monkeypatch):
    monkeypatch.setenv("SPECTREC_EVENT_WEIGHTS", "Purchase=5, add to cart = 2.5,dislike=-1")
    assert load_settings().event_weights == {"purchase": 5, "add to cart": 2.5, "dislike": -1}


def test_secrets_do_not_show_when_settings_are_printed():
    settings = Settings(api_key="hush1", read_key="hush2", database_url="postgresql://a:hush3@localhost/b")
    assert "hush" not in f"{settings} {settings!r}"


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("METHOD", "svd", "'adaptive'"),
        ("AUTO_REFIT", "sometimes", "boolean"),
        ("REFIT_INTERVAL", "10m", "number"),
        ("REFIT_INTERVAL", "-1", "greater than"),
        ("RATING_MAX", "1e999", "finite"),
        ("EVENT_WEIGHTS", "view=1,purchase", "entry 2 must be a type, = and a number"),
        ("EVENT_WEIGHTS", "view=nan", "entry 1 must"),
        ("EVENT_WEIGHTS", "=1", "entry 1 must"),
        ("EVENT_WEIGHTS", "view=1,View=2", "entry 2 repeats"),
        ("EVENT_DAYS", "0", "greater than 0"),
        ("API_KEY", " , ", "only commas"),
        ("API_KEY", "schlüssel", "ASCII"),
        ("API_KEY", "${SHOP_KEY}", "names a variable"),
        ("CORS_ORIGINS", "shop.example", "https://shop.example"),
    ],
)
def test_a_bad_value_is_refused_by_name(monkeypatch, name, value, cause):
    monkeypatch.setenv(f"SPECTREC_{name}", value)
    with pytest.raises(Invalid, match=f"^SPECTREC_{name}: .*{cause}") as refusal:
        load_settings()
    assert "schlüssel" not in str(refusal.value)


def test_the_scale_must_run_upwards(monkeypatch):
    monkeypatch.setenv("SPECTREC_RATING_MIN", "5")
    monkeypatch.setenv("SPECTREC_RATING_MAX", "1")
    with pytest.raises(Invalid, match=r"MIN \(5\) must be below SPECTREC_RATING_MAX \(1\)"):
        load_settings()


def test_near_misses_are_pointed_out(monkeypatch):
    Path(".env").write_text("SPECTREC_API_KEYS=one\n")
    monkeypatch.setenv("SPECTREC_AUTOREFIT", "false")
    monkeypatch.setenv("SPECTREC_SERVICE_PORT", "8000")  # Kubernetes sets such names
    assert misspelled_variables() == {
        "SPECTREC_API_KEYS": "SPECTREC_API_KEY",
        "SPECTREC_AUTOREFIT": "SPECTREC_AUTO_REFIT",
    }


def test_a_root_path_gets_one_leading_slash_and_must_be_a_path(monkeypatch):
    paths = [Settings(root_path=given).root_path for given in ("/", "shop/recs/", "/recs")]
    assert paths == ["", "/shop/recs", "/recs"]
    monkeypatch.setenv("SPECTREC_ROOT_PATH", "https://shop.example/recs")
    with pytest.raises(Invalid, match=r"SPECTREC_ROOT_PATH.*like /recommender"):
        load_settings()
