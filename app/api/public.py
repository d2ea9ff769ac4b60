"""What a caller with the public key may send. Anyone can be that caller, since the key stands in a page."""

from collections.abc import Collection, Iterable
from itertools import compress
from typing import Any

import jwt
from fastapi import Request

from app.api.backend import Backend, backend_of
from app.api.errors import Forbidden
from app.domain.errors import TooLarge
from app.domain.event_types import Meanings
from app.domain.records import VISITOR_PREFIX, EventBatch
from app.domain.values import quote_value
from app.runtime.settings import Settings

MIN_VISITOR_LENGTH = len(VISITOR_PREFIX) + 20
MAX_BODY_BYTES = 512 * 1024
MAX_ITEMS = {"cart": 200, "candidates": 1_000}
ROW_FIELDS = frozenset(["scenario", "limit", "category"])
MEANINGS = "impression", "view", "intent", "undo"
# The types that it may create. Any rule by words allows enough names to use up a database's places for types.
USUAL_TYPES = frozenset(
    [
        *("interaction", "impression", "view", "click", "play", "cart", "like", "unlike", "wishlist"),
        *("favorite", "unfavorite", "bookmark", "share", "page_view", "detail_view"),
        *("view_item", "view_item_list", "select_item", "add_to_cart", "remove_from_cart", "view_cart"),
        *("add_to_wishlist", "remove_from_wishlist", "begin_checkout"),  # these nine are GA4's
        *("product viewed", "product list viewed", "product clicked", "product added", "product removed"),
        "checkout started",  # Segment's six
        *("product_viewed", "product_added_to_cart", "product_removed_from_cart", "checkout_started"),
        *("viewed product", "added to cart", "started checkout"),  # Shopify's four, and Klaviyo's three
    ]
)


def check_body(body: Any, settings: Settings) -> None:
    """Refuse too many entries, and a row that sets a rule, before the body is validated."""
    page = body if isinstance(body, dict) else {"events": body}
    for name, most in (("events", settings.public_batch), *MAX_ITEMS.items()):
        if isinstance(entries := page.get(name), list) and len(entries) > most:
            raise TooLarge(f"With the public key, {name} may have at most {most:,} entries. Send fewer.")
    for row in rows if isinstance(rows := page.get("rows"), list) else ():
        if isinstance(row, dict) and (others := row.keys() - ROW_FIELDS):
            raise Forbidden(
                "With the public key, a row may name only scenario, limit and category, and not"
                f" {quote_value(min(others))}. Put the rest in the scenario."
            )


def check_users(request: Request, user_ids: Iterable[str]) -> None:
    """Refuse any id but a visitor's, which nobody can guess, and the one that the caller's token names."""
    named = {
        each for each in user_ids if not each.startswith(VISITOR_PREFIX) or len(each) < MIN_VISITOR_LENGTH
    }
    if named and named != {_user_of_token(request)}:
        raise Forbidden("X-User-Token is for another user. Its sub must be the user_id.")


def _user_of_token(request: Request) -> str:
    secret, token = backend_of(request).settings.token_secret, request.headers.get("x-user-token")
    if not token:
        raise Forbidden(
            f"With the public key, user_id must be {VISITOR_PREFIX} and at least 20 random characters, or"
            " come with a token from the shop's server in the header X-User-Token."
        )
    if not secret:
        raise Forbidden(
            "This service takes no tokens. Set SPECTREC_TOKEN_SECRET to the secret that signs them."
        )
    try:
        # An id may be an integer here as anywhere, and the shop's clock may be a little ahead.
        options: Any = {"require": ["exp", "sub"], "verify_sub": False, "verify_iat": False}
        return str(jwt.decode(token, secret.get_secret_value(), ["HS256"], options)["sub"])
    except jwt.ExpiredSignatureError:
        raise Forbidden("X-User-Token has expired. Have the shop's server make a new one.") from None
    except jwt.InvalidTokenError:
        raise Forbidden(
            "X-User-Token is not valid. It must be a JWT with sub and exp, signed by HS256 with"
            " SPECTREC_TOKEN_SECRET."
        ) from None


async def admit_events(backend: Backend, batch: EventBatch) -> tuple[EventBatch, list[str]]:
    """Return the events as they may be stored, and a note on those that are dropped. Raises Forbidden."""
    known = await backend.look_up_names(batch.item_ids)
    meanings = Meanings({name: it for name, it in known.types.items() if it}, backend.settings.event_weights)
    for name, is_negative in dict.fromkeys(
        zip(batch.types, (value < 0 for value in batch.values), strict=True)
    ):
        _check_type(name, is_negative, meanings, known.types)
    is_kept = [item_id in known.items for item_id in batch.item_ids]

    def kept(column: Iterable[Any]) -> list[Any]:
        return list(compress(column, is_kept))

    # Times, orders and prices are not the browser's to give.
    admitted = EventBatch(
        kept(batch.user_ids),
        [known.items[each] for each in kept(batch.item_ids)],  # a group's own id would become a new item
        kept(batch.types),
        kept(batch.values),
        timestamps=[None] * sum(is_kept),
        event_ids=kept(batch.event_ids),
        list_ids=kept(batch.list_ids),
    )
    if not (dropped := [each for each in batch.item_ids if each not in known.items]):
        return admitted, []
    return admitted, [
        f"Events for items that the catalogue lacks were dropped: {len(dropped)} in all, such as"
        f" {quote_value(dropped[0])}. The public key creates no items."
    ]


def _check_type(name: str, is_negative: bool, meanings: Meanings, stored: Collection[str]) -> None:
    meaning = meanings.of(name)
    if meaning not in MEANINGS or (is_negative and meaning != "intent"):
        what = (
            "A negative value is a return" if meaning in MEANINGS else f"{quote_value(name)} is a {meaning}"
        )
        raise Forbidden(
            f"{what}, and the public key may send only impressions, views, intents and undos."
            " Send it from the shop's server."
        )
    if name not in USUAL_TYPES and name not in stored:
        raise Forbidden(
            f"The public key cannot create the type {quote_value(name)}. Use a usual one, such as view or"
            " cart, or create it first with PUT /v1/event-types/{name}."
        )
