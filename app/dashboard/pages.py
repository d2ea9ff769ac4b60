"""Routes for the two pages, their files and the browser's client. They hold no data, so they need no key."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.staticfiles import StaticFiles

_OWN_FILES_ONLY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# With no trusted types the browser refuses innerHTML and the like, so a title cannot become markup.
# Products' pictures lie on the shop's own hosts. An image runs no code, and gets no referrer.
DASHBOARD_POLICY = (
    f"{_OWN_FILES_ONLY}; img-src 'self' https: http:; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
# Swagger UI draws its icons from data URLs.
EXPLORER_POLICY = f"{_OWN_FILES_ONLY}; img-src 'self' data:"

# Shops' pages of any origin import it on every view, so a browser may keep it for an hour.
CLIENT_HEADERS = {"Access-Control-Allow-Origin": "*", "Cache-Control": "max-age=3600"}

_files = StaticFiles(
    directory=Path(__file__).with_name("static"), packages=[("fastapi_swagger", "resources")]
)

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def dashboard(request: Request) -> Response:
    return await _file_response(request, "index.html", DASHBOARD_POLICY)


@router.api_route("/docs", methods=["GET", "HEAD"])
async def explorer(request: Request) -> Response:
    return await _file_response(request, "explorer.html", EXPLORER_POLICY)


@router.api_route("/spectrec.js", methods=["GET", "HEAD"])
async def browser_client(request: Request) -> Response:
    response = await _file_response(request, "client/spectrec.js", DASHBOARD_POLICY)
    response.headers.update(CLIENT_HEADERS)
    return response


@router.api_route("/spectrec.d.ts", methods=["GET", "HEAD"])
async def browser_client_types(request: Request) -> Response:
    response = await _file_response(request, "client/spectrec.d.ts", DASHBOARD_POLICY)
    response.headers["Content-Type"] = "text/plain; charset=utf-8"
    return response


@router.api_route("/static/{path:path}", methods=["GET", "HEAD"])
async def static_file(request: Request, path: str) -> Response:
    return await _file_response(request, path, DASHBOARD_POLICY)


async def _file_response(request: Request, path: str, policy: str) -> Response:
    response = await _files.get_response(path, request.scope)
    response.headers["Content-Security-Policy"] = policy
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    # File names carry no version, so a browser must revalidate each time. It mostly gets 304.
    response.headers["Cache-Control"] = "no-cache"
    return response
