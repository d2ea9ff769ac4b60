"""What can be read from the Docker files. `make check-compose` runs them."""

import subprocess
import sys
from pathlib import Path

import yaml

from app.runtime.settings import Settings

ROOT = Path(__file__).parents[2]
PROGRAMS = Path(sys.executable).parent
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def tool(*command):
    ended = subprocess.run([PROGRAMS / command[0], *command[1:]], capture_output=True, text=True)
    return ended.returncode, ended.stdout + ended.stderr


def test_the_dockerfile_passes_hadolint():
    assert tool("hadolint", ROOT / "Dockerfile") == (0, "")


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:${API_PORT:-8000}:8000"]}


def test_every_setting_is_passed_on_from_the_shell():
    settings = {f"SPECTREC_{name.upper()}" for name in Settings.model_fields} - {"SPECTREC_ALLOW_ANONYMOUS"}
    assert settings - SERVICES["api"]["environment"].keys() == set(), "name them in docker-compose.yml"
