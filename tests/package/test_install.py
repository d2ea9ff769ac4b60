"""The package as others get it: installed in a new environment, and run far from the checkout."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.docs.orders import write_orders
from tests.processes import Server

ROOT = Path(__file__).parents[2]
NEW_CUSTOMER = """
import sys, spectrec
with spectrec.Client(sys.argv[1], trust_env=False) as client:
    client.track("new", "tea-0", "purchase")
    print(*(entry.item_id for entry in client.recommend("new", limit=3).items))
"""

pytestmark = pytest.mark.skipif(
    not os.environ.get("SPECTREC_TEST_PACKAGE"),
    reason="installing the package takes minutes: `make check-package` does it",
)


@pytest.fixture(autouse=True)
def away_from_the_checkout(monkeypatch, tmp_path):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def programs(tmp_path):
    """The folder of a new environment's commands."""
    output_of(sys.executable, "-m", "venv", tmp_path / "environment")
    return tmp_path / "environment" / "bin"


def output_of(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    output_of(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("spectrec-*.whl"))


def test_the_wheel_holds_the_sources_the_dashboard_and_the_migrations_and_nothing_else(wheel):
    listed = ("--cached", "--others", "--exclude-standard", "app", "solver", "migrations", "client/spectrec")
    names = output_of("git", "-C", ROOT, "ls-files", *listed).splitlines()
    sources = [name for name in names if (ROOT / name).exists()]  # a deletion may not be committed yet
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {
        re.sub("^migrations/", "app/migrations/", name).removeprefix("client/") for name in sources
    }


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment_learns_from_events_and_answers_its_client(source, wheel, programs, tmp_path):
    # The wheel gets the pins. The repository gets the newest versions that fit, as most users will.
    requirement = ("-c", ROOT / "constraints.txt", wheel) if source == "wheel" else (f"git+{ROOT.as_uri()}",)
    output_of(programs / "pip", "install", "--quiet", *requirement)

    write_orders(tmp_path / "orders.csv")
    assert "events" in output_of(programs / "spectrec", "import", "orders.csv")
    with Server(tmp_path, command=[str(programs / "spectrec")]) as server:
        server.wait_until_ready().wait_for_model()
        listed = output_of(programs / "python", "-c", NEW_CUSTOMER, server.url).split()
        assert [item_id.partition("-")[0] for item_id in listed] == ["tea"] * 3
        for page in "/", "/docs":
            files = re.findall(r'"(static/[^"]+)"', server.http.get(page).text)
            assert {server.http.get(name).status_code for name in files} == {200}
        assert server.stop() == 0

    with Server(tmp_path, "--demo", "--no-worker", command=[str(programs / "spectrec")]) as server:
        assert server.wait_until_ready().get("/v1/items/tent-new")["categories"] == ["Camping"]

    same_client = "import app.client, spectrec; assert app.client.Client is spectrec.Client"
    output_of(programs / "python", "-c", same_client)
    output_of(programs / "pip", "install", "--quiet", ROOT / "client")
    output_of(programs / "python", "-c", same_client)


@pytest.mark.parametrize(
    "source", [ROOT / "client", f"git+{ROOT.as_uri()}#subdirectory=client"], ids=["folder", "git"]
)
def test_the_client_installs_alone(source, programs):
    output_of(programs / "pip", "install", "--quiet", source)
    script = """
import importlib.resources, importlib.util, httpx, spectrec
client = spectrec.Client(transport=httpx.MockTransport(lambda request: httpx.Response(200)))
print(client.is_alive(), importlib.resources.files("spectrec").joinpath("py.typed").is_file())
print([name for name in ("app", "solver", "numpy", "fastapi") if importlib.util.find_spec(name)])
"""
    assert output_of(programs / "python", "-c", script).splitlines() == ["True True", "[]"]
