import json
import shutil

import pytest

from app.store import Store
from tests.docs.markdown import ROOT, blocks
from tests.docs.session import is_setting_up, output_of
from tests.processes import serving

# Which of several good films comes first may change with the solver, and the tutorial rests on none of them.
MAY_DIFFER = {"title", "because"}


def assert_matches(answer, shown):
    """The page may leave fields out and round decimals. All else that it shows must be so."""
    if isinstance(shown, dict):
        assert shown.keys() <= answer.keys()
        for name in shown.keys() - MAY_DIFFER:
            assert_matches(answer[name], shown[name])
    elif isinstance(shown, list):
        for pair in zip(answer, shown, strict=True):
            assert_matches(*pair)
    else:
        assert answer == (pytest.approx(shown, rel=0.15) if isinstance(shown, float) else shown)


@pytest.mark.skipif(not shutil.which("curl"), reason="the tutorial's commands need curl")
def test_every_step_gives_the_answer_that_the_page_shows(tmp_path):
    outputs = []
    with serving(tmp_path, "--demo") as server:
        for language, text in blocks(ROOT / "docs" / "tutorial.md"):
            if language == "json":
                assert_matches(json.loads(outputs[-1]), json.loads(text))
            elif not is_setting_up(text):
                outputs.append(output_of(language, text, server, tmp_path))
        stats = server.get("/v1/stats")

    assert stats["demo"] is True
    with Store.open(f"sqlite:///{tmp_path / 'spectrec.db'}") as store:
        assert (store.stats().users, store.stats().ratings) == (1201, stats["ratings"])
