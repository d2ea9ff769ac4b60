import asyncio
import re
from pathlib import Path

import httpx
import pytest
from fastapi import FastAPI

from app.dashboard import pages

STATIC = Path(pages.__file__).with_name("static")


def get(path, headers=None):
    application = FastAPI(docs_url=None)
    application.include_router(pages.router)
    client = httpx.AsyncClient(transport=httpx.ASGITransport(application), base_url="http://127.0.0.1")
    return asyncio.run(client.get(path, headers=headers))


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_a_page_may_load_only_the_service_s_own_files_and_finds_them(path):
    page = get(path)
    policy = page.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self';")
    files = re.findall(r'<(?:script|link|img)[^>]* (?:src|href)="([^"]+)"', page.text)
    assert {get(name).status_code for name in files} == {200}


def test_every_module_imports_only_what_another_exports():
    missing = [
        (module.name, name)
        for module in STATIC.rglob("*.js")
        for names, source in re.findall(r'(?m)^import \{(.+?)\} from "(.+?)"', module.read_text(), re.DOTALL)
        for name in re.findall(r"\w+", names)
        if not re.search(rf"export [a-z ]+ {name}\b", (module.parent / source).read_text())
    ]
    assert missing == []


def test_an_unchanged_file_is_not_sent_again():
    first = get("/static/main.js")
    assert "javascript" in first.headers["content-type"]
    assert get("/static/main.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304


@pytest.mark.parametrize("path", ["nothing.js", "views", "..%2Fpages.py", "%00", "x" * 5000])
def test_what_is_no_static_file_is_not_found(path):
    assert get(f"/static/{path}").status_code == 404
