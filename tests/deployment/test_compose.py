"""The Docker files, as far as they can be tested without Docker."""

import re
import subprocess
import sys
from pathlib import Path

import httpx
import yaml

from tests import tastes
from tests.processes import Process, environment, free_port

ROOT = Path(__file__).parents[2]
PROGRAMS = Path(sys.executable).parent
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def services(replacements=None):
    """The compose file's services when no variable is set."""
    text = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", (ROOT / "docker-compose.yml").read_text())
    for old, new in (replacements or {}).items():
        assert old in text
        text = text.replace(old, new)
    return yaml.safe_load(text)["services"]


def tool(*command, **options):
    ended = subprocess.run([PROGRAMS / command[0], *command[1:]], capture_output=True, text=True, **options)
    return ended.returncode, ended.stdout + ended.stderr


def test_the_dockerfile_passes_hadolint():
    assert tool("hadolint", ROOT / "Dockerfile") == (0, "")


def test_the_compose_file_follows_the_specification():
    status, output = tool(
        "check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml"
    )
    assert status == 0, output


def test_the_image_copies_only_what_exists_and_is_let_into_the_build():
    lines = re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.MULTILINE)
    copied = {name for line in lines for name in line.split()}
    assert copied == set(re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in copied)


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in services().items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:8000:8000"]}


def test_the_services_own_commands_and_environment_make_a_working_whole(tmp_path, postgres_url):
    port = free_port()
    here = services(
        {
            "postgresql://spectrec@database:5432/spectrec": postgres_url,
            "0.0.0.0": "127.0.0.1",
            "8000": str(port),
        }
    )

    def start(name):
        program, *arguments = here[name]["command"]
        variables = [f"{variable}={value}" for variable, value in here[name]["environment"].items()]
        return Process(tmp_path, *arguments, command=["env", *variables, PROGRAMS / program])

    def is_healthy(name):
        check = here[name]["healthcheck"]["test"][1:]
        return tool(*check, cwd=tmp_path, env=environment() | here[name]["environment"])[0] == 0

    with start("migrate") as migrate:
        assert migrate.popen.wait() == 0
    assert (is_healthy("api"), is_healthy("worker")) == (False, False)
    with (
        start("api") as api,
        start("worker") as worker,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as http,
    ):
        api.wait_for_event("listening")
        worker.wait_for_event("lease taken")
        assert (is_healthy("api"), is_healthy("worker")) == (True, True)

        http.post("/v1/ratings", json=tastes.two_camps()).raise_for_status()
        worker.wait_for(lambda: http.get("/v1/stats").json()["model_version"])
        listed = http.get("/v1/users/u3/recommendations", headers={"Host": f"api:{port}"})
        assert listed.json()["items"][0]["item_id"] == "i3"
        assert http.get("/v1/stats", headers={"Host": "elsewhere.example"}).is_client_error
        assert (api.stop(), worker.stop()) == (0, 0)
