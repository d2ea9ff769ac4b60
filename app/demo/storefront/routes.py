"""The storefront's pages, cart, login and checkout. Anyone can log in as any customer."""

import secrets
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated
from urllib.parse import quote, unquote

import httpx
from fastapi import APIRouter, Depends, Form, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse

from app.demo.storefront import views
from app.demo.storefront.pictures import picture
from app.demo.storefront.views import Line, Visit
from app.runtime.settings import Settings
from spectrec import AsyncClient, Invalid, NotFound, user_token
from spectrec.inputs import NewEvent

STATIC = Path(__file__).with_name("static")
POLICY = "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
HEADERS = {"Content-Security-Policy": POLICY, "Cache-Control": "no-store"}
MAX_CART = 50  # units, which must fit in a cookie

router = APIRouter(prefix="/shop", include_in_schema=False)


async def _connect(request: Request) -> AsyncIterator[AsyncClient]:
    async with AsyncClient(str(request.base_url), transport=httpx.ASGITransport(request.app)) as client:
        yield client


async def _visit(request: Request) -> Visit:
    settings: Settings = request.app.state.backend.settings
    assert settings.token_secret
    customer = unquote(request.cookies.get("demo_customer", ""))
    token = customer and user_token(customer, settings.token_secret.get_secret_value())
    cart = [unquote(each) for each in request.cookies.get("demo_cart", "").split("|") if each]
    return Visit(settings.public_key[0].get_secret_value(), customer, token, cart[:MAX_CART])


ClientDep = Annotated[AsyncClient, Depends(_connect)]
VisitDep = Annotated[Visit, Depends(_visit)]
Field = Annotated[str, Form()]


@router.get("")
async def entrance() -> Response:
    return RedirectResponse("shop/")


@router.get("/")
async def home(request: Request, visit: VisitDep, category: str = "", order: str = "") -> Response:
    if request.app.state.backend.service.version is None:
        return HTMLResponse(views.opening_soon(visit), headers={**HEADERS, "Refresh": "2"})
    return _html(views.home(visit, category, order))


@router.get("/product")
async def product(id: str, visit: VisitDep, client: ClientDep) -> Response:
    if not (lines := await _lines(client, [id])):
        return _html(views.missing(visit), 404)
    return _html(views.product(visit, lines[0]))


@router.get("/cart")
async def cart(visit: VisitDep, client: ClientDep) -> Response:
    return _html(views.cart(visit, await _lines(client, visit.cart)))


@router.post("/add")
async def add_to_cart(item: Field, visit: VisitDep) -> Response:
    return _go_to("cart", cart=_pack([*visit.cart, item]))


@router.post("/remove")
async def remove_from_cart(item: Field, visit: VisitDep) -> Response:
    return _go_to("cart", cart=_pack([each for each in visit.cart if each != item]))


@router.post("/login")
async def log_in(customer: Field, request: Request, client: ClientDep) -> Response:
    try:
        if visitor := _visitor_of(request):
            await client.merge_user(customer, from_user_id=visitor)
    except (Invalid, ValueError):  # no id can be spelled so
        return _go_to("./")
    return _go_to("./", customer=quote(customer, safe=""))


@router.post("/logout")
async def log_out() -> Response:
    return _go_to("./", customer="")


@router.post("/checkout")
async def check_out(request: Request, visit: VisitDep, client: ClientDep) -> Response:
    if not (lines := await _lines(client, visit.cart)):
        return _go_to("cart")
    order_id = f"web-{secrets.token_hex(4)}"
    buyer = visit.customer or _visitor_of(request) or f"guest:{order_id}"
    await client.write_events(
        NewEvent(
            user_id=buyer, type="purchase", order_id=order_id, item_id=item.item_id, value=units, price=price
        )
        for item, units, price in lines
    )
    return _go_to(f"./?order={order_id}", cart="")


@router.get("/picture")
async def picture_of(id: str) -> Response:
    return Response(picture(id), headers={"Cache-Control": "max-age=3600"}, media_type="image/svg+xml")


@router.get("/storefront.js")
async def script() -> Response:
    return FileResponse(STATIC / "storefront.js", headers={"Cache-Control": "no-cache"})


@router.get("/storefront.css")
async def style() -> Response:
    return FileResponse(STATIC / "storefront.css", headers={"Cache-Control": "no-cache"})


def _visitor_of(request: Request) -> str | None:
    """The cookie comes from the browser, which must not be able to name another customer."""
    visitor = request.cookies.get("spectrec_visitor", "")
    return visitor if visitor.startswith("visitor:") else None


async def _lines(client: AsyncClient, item_ids: list[str]) -> list[Line]:
    lines = []
    for item_id, units in Counter(item_ids).items():
        with suppress(NotFound, Invalid, ValueError):
            if not (item := await client.item(item_id)).hidden:
                price = item.attributes.get("price")
                lines.append(Line(item, units, price if isinstance(price, int | float) else 0))
    return lines


def _pack(item_ids: list[str]) -> str:
    return "|".join(quote(each, safe="") for each in item_ids[-MAX_CART:])


def _html(text: str, status: int = 200) -> Response:
    return HTMLResponse(text, status, HEADERS)


def _go_to(address: str, **cookies: str) -> Response:
    response = RedirectResponse(address, 303)
    for name, value in cookies.items():
        response.set_cookie(f"demo_{name}", value, httponly=True)
    return response
