import json
import subprocess
import sys

from tests.processes import environment

PROGRAM = """
import logging, structlog
from app.runtime.logs import configure_logs
from app.runtime.settings import Settings

configure_logs(Settings())
structlog.contextvars.bind_contextvars(request_id="r1")
structlog.get_logger().debug("detail")
structlog.get_logger().info("ours", user="two\\nlines")
logging.getLogger("library").warning("theirs %d", 7)
try:
    password = "hu" + "sh"
    1 / 0
except ZeroDivisionError:
    structlog.get_logger().exception("crash")
print("done")
"""


def logged(folder, stderr=subprocess.PIPE, **settings):
    command = [sys.executable, "-c", PROGRAM]
    ended = subprocess.run(
        command, cwd=folder, env=environment(**settings), stdout=subprocess.PIPE, stderr=stderr, text=True
    )
    assert ended.stdout == "done\n"
    return ended.stderr


def test_each_entry_is_a_line_of_json_with_its_context(tmp_path):
    entries = [json.loads(line) for line in logged(tmp_path).splitlines()]
    assert [(entry["event"], entry["level"], entry["request_id"]) for entry in entries] == [
        ("ours", "info", "r1"),
        ("theirs 7", "warning", "r1"),
        ("crash", "error", "r1"),
    ]
    assert "ZeroDivisionError" in entries[2]["exception"]


def test_text_keeps_to_the_level_and_shows_no_local_variables(tmp_path):
    text = logged(tmp_path, log_format="text", log_level="error")
    assert "ZeroDivisionError" in text
    assert "theirs" not in text
    assert "hush" not in text


def test_a_log_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "log").touch()
    with (tmp_path / "log").open() as unwritable:
        assert logged(tmp_path, stderr=unwritable) is None
