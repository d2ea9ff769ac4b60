"""Operations on ratings, the catalogue and files."""

from collections.abc import Iterable
from typing import Literal, Unpack

from app.client.binding import listing, operation
from app.client.bodies import segment
from app.client.calls import Call, Listing, Steps
from app.client.conversation import Conversation
from app.client.inputs import (
    File,
    Id,
    ItemFields,
    ItemImportOptions,
    NewItem,
    NewRating,
    RatingImportOptions,
    Time,
)
from app.client.results import Imported, Item, ItemsWritten, Rating, RatingsWritten

ExportFormat = Literal["csv", "jsonl"]


class DataOperations(Conversation):
    @operation
    def rate(
        self, user_id: Id, item_id: Id, rating: float, timestamp: Time | None = None
    ) -> Steps[RatingsWritten]:
        """Store one rating. A time without a zone is taken as UTC."""
        body = {"user_id": user_id, "item_id": item_id, "rating": rating, "timestamp": timestamp}
        return self._ask(RatingsWritten, "POST", "/v1/ratings", body)

    @operation
    def write_ratings(self, ratings: Iterable[NewRating | Rating]) -> Steps[RatingsWritten]:
        """Store any number of ratings, in order. Each batch of them is stored whole or not at all."""
        answers = yield from self._write("/v1/ratings", ratings)
        return RatingsWritten(
            accepted=sum(answer["accepted"] for answer in answers),
            outdated=sum(answer["outdated"] for answer in answers),
        )

    @listing
    def ratings(
        self, *, user_id: Id | None = None, item_id: Id | None = None, page_size: int | None = None
    ) -> Listing[Rating]:
        """Go through all ratings, or a user's or an item's, fetching pages as they are needed."""
        return self._pages(
            Rating, "/v1/ratings", "ratings", user_id=user_id, item_id=item_id, limit=page_size
        )

    @operation
    def delete_rating(self, user_id: Id, item_id: Id) -> Steps[None]:
        """Delete one rating, or raise NotFound."""
        yield from self._send(Call("DELETE", f"/v1/users/{segment(user_id)}/ratings/{segment(item_id)}"))

    @operation
    def delete_user(self, user_id: Id) -> Steps[None]:
        """Erase a user with all their ratings."""
        yield from self._send(Call("DELETE", f"/v1/users/{segment(user_id)}"))

    @operation
    def write_items(self, items: Iterable[NewItem | Item]) -> Steps[ItemsWritten]:
        """Create or change any number of items. A field that is left out keeps its value."""
        answers = yield from self._write("/v1/items", items)
        return ItemsWritten(accepted=sum(answer["accepted"] for answer in answers))

    @listing
    def items(
        self, *, q: str | None = None, category: str | Iterable[str] = (), page_size: int | None = None
    ) -> Listing[Item]:
        """Go through the catalogue, or the items that match the words of `q` and any of the categories."""
        return self._pages(Item, "/v1/items", "items", q=q, category=category, limit=page_size)

    @operation
    def item(self, item_id: Id) -> Steps[Item]:
        """One item, or NotFound."""
        return self._get(Item, f"/v1/items/{segment(item_id)}")

    @operation
    def change_item(self, item_id: Id, **fields: Unpack[ItemFields]) -> Steps[Item]:
        """Change an item that exists, and return it as it now is."""
        return self._ask(Item, "PATCH", f"/v1/items/{segment(item_id)}", fields)

    @operation
    def delete_item(self, item_id: Id) -> Steps[Item]:
        """Delete an item with all its ratings, and return it as it was."""
        return Item.model_validate((yield from self._json(Call("DELETE", f"/v1/items/{segment(item_id)}"))))

    @operation
    def import_ratings(self, file: File, **options: Unpack[RatingImportOptions]) -> Steps[Imported]:
        """Upload a file of ratings, which is stored whole or not at all."""
        return self._import("/v1/import/ratings", file, options)

    @operation
    def import_items(self, file: File, **options: Unpack[ItemImportOptions]) -> Steps[Imported]:
        """Upload a catalogue file, which is stored whole or not at all."""
        return self._import("/v1/import/items", file, options)

    @operation
    def export_ratings(self, file: File, format: ExportFormat | None = None) -> Steps[None]:
        """Download all ratings, as CSV unless asked otherwise or the path ends in `.jsonl`."""
        return self._export("/v1/export/ratings", file, format)

    @operation
    def export_items(self, file: File, format: ExportFormat | None = None) -> Steps[None]:
        """Download the catalogue, in the same way."""
        return self._export("/v1/export/items", file, format)
