import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from app.cli.main import program
from tests.processes import COMMAND, Process, environment, run

PAGE = Path(__file__).parents[2] / "docs" / "cli.md"
COMMANDS = typer.main.get_command(program).commands


def the_one_line(ended):
    assert ended.returncode != 0
    assert ended.stdout == ""
    (line,) = ended.stderr.splitlines()
    return line


def test_the_manual_lists_every_command_and_no_other():
    assert re.findall(r"^\| `spectrec ([\w-]+)`", PAGE.read_text(), re.MULTILINE) == list(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_describes_the_command_and_each_of_its_options(name):
    assert COMMANDS[name].help
    assert [each.name for each in COMMANDS[name].params if not each.help] == []


@pytest.mark.parametrize("arguments", [[], ["--help"], ["fit", "-h"]])
def test_help_loads_nothing_heavy_and_needs_no_valid_settings(tmp_path, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "app", *arguments]
    ended = subprocess.run(command, cwd=tmp_path, env=environment(method="x"), capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.split()[:2]) == (0, ["Usage:", "spectrec"])
    imported = set(re.findall(r"\| +(\w+)$", ended.stderr, re.MULTILINE))
    assert "typer" in imported
    assert not imported & {"solver", "numpy", "numba", "sqlalchemy", "fastapi", "pydantic_settings"}


@pytest.mark.parametrize(
    ("arguments", "settings", "told"),
    [
        (["serv"], {}, "Did you mean 'serve'?"),
        (["serve", "--port", "http"], {}, "See `spectrec serve --help`."),
        (["serve", "--host", "0.0.0.0", "--port", "0"], {}, "Set SPECTREC_API_KEY"),
        (["migrate"], {"max_batch": "many"}, "SPECTREC_MAX_BATCH: it should be a valid integer"),
        (["migrate"], {"database_url": "shop.db"}, "must start with sqlite:///"),
        (["fit"], {}, "There are no ratings or events to fit."),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, arguments, settings, told):
    assert told in the_one_line(run(tmp_path, *arguments, **settings))


def test_a_port_in_use_gets_one_line_and_leaves_no_database(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        line = the_one_line(run(tmp_path, "serve", "--port", taken.getsockname()[1]))
    assert "choose another with --port" in line
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("arguments", [["serve", "--port", "0"], ["worker"]])
def test_an_unreachable_database_gets_one_line_without_its_password(tmp_path, arguments):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"postgresql://shop:hush@127.0.0.1:{deaf.getsockname()[1]}/shop"
        line = the_one_line(run(tmp_path, *arguments, database_url=url))
    assert "shop on 127.0.0.1 cannot be used" in line
    assert "hush" not in line


def test_a_closed_pipe_ends_a_command_silently(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed:
        ended = subprocess.run(
            [*COMMAND, "migrate"], cwd=tmp_path, env=environment(), stdout=closed, stderr=subprocess.PIPE
        )
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_processes_that_start_together_migrate_once(tmp_path, database_url):
    with (
        Process(tmp_path, "migrate", database_url=database_url) as one,
        Process(tmp_path, "migrate", database_url=database_url) as other,
    ):
        assert [one.popen.wait(), other.popen.wait()] == [0, 0]
        assert sorted(each.output.split()[-1] for each in (one, other)) == ["date.", "migrated."]


@pytest.mark.parametrize(
    "arguments",
    [
        ["recommend", ""],
        ["recommend", "--together", ""],
        ["recommend", "--trending", "--type", ""],
        ["results", ""],
        ["experiments", "", "--delete"],
    ],
    ids=" ".join,
)
def test_an_empty_name_is_refused_and_not_taken_as_left_out(tmp_path, sqlite_store, arguments):
    done = run(tmp_path, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert "is empty" in done.stderr
