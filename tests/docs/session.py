"""Doing what a page says, against a service that the test has started."""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.processes import PATIENCE, environment

INTERPRETERS = {"sh": ["bash", "-e", "-c"], "python": [sys.executable, "-c"]}


def is_setting_up(text):
    """These blocks make the environment and start the service, which the test has done in their place."""
    return text.startswith(("make ", "source "))


def output_of(language, text, server, folder):
    variables = environment() | {"no_proxy": "127.0.0.1"}
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"
    command = [*INTERPRETERS[language], text.replace("http://127.0.0.1:8000", server.url)]
    done = subprocess.run(
        command, cwd=folder, env=variables, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, f"{text}\n{done.stderr}"
    return done.stdout


def json_values(text):
    """The JSON values that stand one after another in the text."""
    while text := text.lstrip():
        value, end = json.JSONDecoder().raw_decode(text)
        yield value
        text = text[end:]
