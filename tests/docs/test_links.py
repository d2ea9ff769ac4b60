import re

import pytest
import typer

from app.cli.main import program
from app.runtime.settings import Settings
from tests.docs.markdown import PAGES, README, ROOT, anchors, links

DEFINED_ELSEWHERE = {"--help", "--retry", "--keep-blend", "SPECTREC_DATASETS", "SPECTREC_LONG_TESTS"}

every_page = pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)


def leads_somewhere(page, link):
    name, _, fragment = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not fragment or fragment in anchors(target))


@every_page
def test_links_lead_to_files_and_headings_that_exist(page):
    local = [link for link in links(page) if "://" not in link]
    assert [link for link in local if not leads_somewhere(page, link)] == []


@every_page
def test_source_files_that_a_page_names_exist(page):
    named = re.findall(r"`((?:app|solver|tests|benchmarks|migrations)/[\w/.]*)`", page.read_text())
    assert [name for name in named if not (ROOT / name).exists()] == []


@every_page
def test_make_targets_that_a_page_names_exist(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(r"(?:`|^)make ([a-z-]+)(?:`|$| +#| ARGS)", page.read_text(), re.MULTILINE)) <= set(
        targets
    )


@every_page
def test_options_and_settings_that_a_page_names_exist(page):
    commands = typer.main.get_command(program).commands.values()
    known = {flag for command in commands for option in command.params for flag in option.opts}
    known |= {f"SPECTREC_{name.upper()}" for name in Settings.model_fields}
    named = re.findall(r"`(--[a-z-]+|SPECTREC_(?!TEST_)\w+)", page.read_text())
    assert set(named) - known - DEFINED_ELSEWHERE == set()


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES if page != README} <= set(links(README))
