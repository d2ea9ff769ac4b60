"""The storefront's HTML. The rows in it are empty until `static/storefront.js` has them filled."""

import json
from collections.abc import Sequence
from html import escape
from typing import NamedTuple
from urllib.parse import urlencode

from app.demo.products import DEPARTMENTS
from spectrec.results import Item


class Visit(NamedTuple):
    key: str
    customer: str  # empty until they log in, as is their token
    token: str
    cart: list[str]  # an item's id for each unit


class Line(NamedTuple):
    item: Item
    units: int
    price: float


def home(visit: Visit, category: str, order: str) -> str:
    if category:
        rows = _rows("personal", "bestsellers", category=category)
        return _page(visit, category, f"<h1>{escape(category)}</h1>{rows}")
    thanks = f'<p class="thanks" role="status">Thank you. Your order is {escape(order)}.</p>' * bool(order)
    main = f"""{thanks}
      <section class="hero">
        <h1>Good things for days in and days out</h1>
        <p>Look at a few products, and come back here: the rows follow you.
          Or log in as one of the generated customers, such as <b>coffee-fan-7</b>.</p>
      </section>
      {_rows("personal", "again", "recent", "trending")}"""
    return _page(visit, "Home", main)


def opening_soon(visit: Visit) -> str:
    main = """
      <section class="hero">
        <h1>Opening shortly</h1>
        <p>Spectrec is fitting its first model, which takes about a minute after installing.
          This page changes when it is done.</p>
      </section>"""
    return _page(visit, "Opening shortly", main)


def product(visit: Visit, line: Line) -> str:
    item, title = line.item, escape(line.item.title or line.item.item_id)
    is_sold_out = item.attributes.get("in_stock") is False
    main = f"""
      <article class="product">
        {_picture(item)}
        <div>
          <p class="muted">{escape(", ".join(item.categories))}</p>
          <h1>{title}</h1>
          <p class="price">${line.price:,.2f}</p>
          <p>{escape(item.description or "")}</p>
          {"<p><b>Sold out</b></p>" if is_sold_out else _cart_button("add", "cart", item, "Add to cart")}
        </div>
      </article>
      {_rows("together", "similar")}"""
    return _page(visit, item.title or item.item_id, main, item=item.item_id)


def cart(visit: Visit, lines: Sequence[Line]) -> str:
    if not lines:
        return _page(visit, "Your cart", f"<h1>Your cart is empty</h1>{_rows('recent', 'bestsellers')}")
    entries = "".join(
        f"""<li>{_picture(item)}
          <a href="product?{urlencode({"id": item.item_id})}">{escape(item.title or item.item_id)}</a>
          <span>{units} × ${price:,.2f}</span>
          {_cart_button("remove", "remove_from_cart", item, "Remove")}</li>"""
        for item, units, price in lines
    )
    main = f"""
      <h1>Your cart</h1>
      <ul class="lines">{entries}</ul>
      <form class="checkout" method="post" action="checkout">
        <span class="price">${sum(line.units * line.price for line in lines):,.2f}</span>
        <button>Place the order</button>
      </form>
      {_rows("cart")}"""
    return _page(visit, "Your cart", main, cart=[line.item.item_id for line in lines])


def missing(visit: Visit) -> str:
    return _page(visit, "Not found", f"<h1>We do not sell that</h1>{_rows('personal')}")


def _rows(*scenarios: str, category: str = "") -> str:
    within = f' category="{escape(category)}"' * bool(category)
    return "".join(f'<spectrec-row scenario="{name}"{within}></spectrec-row>' for name in scenarios)


def _picture(item: Item) -> str:
    return f'<img src="picture?{urlencode({"id": item.item_id})}" alt="">'


def _cart_button(action: str, event: str, item: Item, text: str) -> str:
    return f"""<form method="post" action="{action}" data-event="{event}">
      <input type="hidden" name="item" value="{escape(item.item_id)}"><button>{text}</button></form>"""


def _account(customer: str) -> str:
    if customer:
        return f"""<form method="post" action="logout">
          <span>{escape(customer)}</span><button>Log out</button></form>"""
    return """<form method="post" action="login">
      <input name="customer" value="coffee-fan-7" aria-label="Customer" maxlength="255" required>
      <button>Log in</button></form>"""


def _page(visit: Visit, title: str, main: str, **about: object) -> str:
    options = {"key": visit.key, "user": visit.customer, "token": visit.token, **about}
    links = "".join(f'<a href="./?category={each.name}">{each.name}</a>' for each in DEPARTMENTS)
    return f"""<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>{escape(title)} · Demo Goods</title>
    <link rel="icon" href="../static/icon.svg">
    <link rel="stylesheet" href="storefront.css">
    <script type="module" src="storefront.js"></script>
  </head>
  <body data-spectrec="{escape(json.dumps(options))}">
    <p class="ribbon">This shop is generated, and every row comes from Spectrec.
      <a href="../#/scenarios">Edit the rows</a> or <a href="../">open the dashboard</a>.</p>
    <header>
      <a class="name" href="./">Demo Goods</a>
      {_account(visit.customer)}
      <a class="cart" href="cart">Cart ({len(visit.cart)})</a>
      <nav aria-label="Departments">{links}</nav>
    </header>
    <main>{main}</main>
    <aside id="consent" aria-label="Consent" hidden>
      <p>May this shop remember what you look at, to suggest products?</p>
      <button value="no">No</button><button value="yes">Yes</button>
    </aside>
    <footer><button id="ask-again" type="button">Change your consent</button></footer>
  </body>
</html>"""
