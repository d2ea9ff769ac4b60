"""Doing what a page says, against a service that the test has started."""

import re
import shlex
import subprocess
import sys

from tests.processes import COMMAND, PATIENCE, environment

INTERPRETERS = {
    "sh": ["bash", "-e", "-c"],
    "python": [sys.executable, "-c"],
    "js": ["node", "--input-type=module", "--eval"],
}


def is_setting_up(text):
    """These blocks make the environment and start the service, which the test has done in their place."""
    return text.startswith("make ")


def output_of(language, text, server, folder):
    variables = environment() | {"no_proxy": "127.0.0.1"}
    text = text.replace("http://127.0.0.1:8000", server.url)
    if language == "sh":
        text = re.sub(r"(?m)^ *(\.venv/bin/)?spectrec\b", lambda _: shlex.join(COMMAND), text)
        text = text.replace("curl ", "curl --fail ")
    command = [*INTERPRETERS[language], text]
    done = subprocess.run(
        command, cwd=folder, env=variables, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, f"{text}\n{done.stderr}"
    return done.stdout
