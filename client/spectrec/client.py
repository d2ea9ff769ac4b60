"""The sync client. Generated from `async_client.py` by `make client`."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any, Self, TypeVar, Unpack

import httpx

from spectrec import inputs, results, routes, transport
from spectrec.errors import ServiceError, Unreachable
from spectrec.inputs import File, Id

T = TypeVar("T")


class Client(transport.BaseClient[httpx.Client]):
    """Calls a Spectrec service. Make one and keep it: it holds the connections, and can be shared.

    Ids are text or integers. A call that fails raises a `ClientError`, such as `NotFound` or `Invalid`.
    """

    _http_class = httpx.Client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def rate(
        self, user_id: Id, item_id: Id, rating: float, timestamp: inputs.Time | None = None
    ) -> results.RatingsWritten:
        """Store the rating that a user gave an item.

        Args:
            rating: a number on your own scale. Higher is better.
            timestamp: when it was given; by default, now. A time without a zone is taken as UTC.
        """
        return self._send(routes.rate(user_id, item_id, rating, timestamp))

    def write_ratings(self, ratings: Iterable[inputs.NewRating | results.Rating]) -> results.RatingsWritten:
        """Store any number of `ratings`, in order. Each batch of them is stored whole or not at all."""
        totals = self._write("ratings", ratings, "accepted", "outdated")
        return results.RatingsWritten.model_validate(totals)

    def ratings(
        self, *, user_id: Id | None = None, item_id: Id | None = None, page_size: int | None = None
    ) -> Iterator[results.Rating]:
        """Iterate over the stored ratings, fetching pages as they are needed.

        Args:
            user_id: only this user's.
            item_id: only this item's.
            page_size: how many to fetch in one request.
        """
        return self._paginate(routes.ratings(user_id, item_id, page_size))

    def delete_rating(self, user_id: Id, item_id: Id) -> None:
        """Delete a user's rating of an item, or raise NotFound."""
        self._send(routes.delete_rating(user_id, item_id))

    def track(
        self,
        user_id: Id,
        item_id: Id,
        type: str | None = None,
        value: float | None = None,
        timestamp: inputs.Time | None = None,
        event_id: Id | None = None,
    ) -> results.EventsWritten:
        """Store an event: a user viewed, bought or played an item.

        Args:
            type: such as `view` or `purchase`; `interaction` by default.
            value: a quantity or an amount; 1 by default. A negative one is a return.
            timestamp: when it happened; by default, now. With one, sending it again changes nothing.
            event_id: your own id for it, by which a repeat is dropped. An undated event gets a random one.
        """
        return self._send(routes.track(user_id, item_id, type, value, timestamp, event_id))

    def write_events(self, events: Iterable[inputs.NewEvent | results.Event]) -> results.EventsWritten:
        """Store any number of `events`, in order. Each batch of them is stored whole or not at all."""
        return results.EventsWritten.model_validate(self._write("events", events, "accepted"))

    def events(
        self,
        *,
        user_id: Id | None = None,
        item_id: Id | None = None,
        type: str | None = None,
        page_size: int | None = None,
    ) -> Iterator[results.Event]:
        """Iterate over the stored events, by user and then oldest first.

        Args:
            user_id: only this user's.
            item_id: only this item's.
            type: only those of this type.
            page_size: how many to fetch in one request.
        """
        return self._paginate(routes.events(user_id, item_id, type, page_size))

    def delete_events(self, user_id: Id, *, item_id: Id | None = None, type: str | None = None) -> None:
        """Delete a user's events: all of them, or only those with this `item_id` or `type`."""
        self._send(routes.delete_events(user_id, item_id, type))

    def event_types(self) -> list[results.EventType]:
        """List the types of events, with their counts and meanings."""
        return self._send(routes.event_types())

    def set_meaning(self, type: str, meaning: inputs.Meaning) -> results.EventType:
        """Give a `type` of event its `meaning`. Lists follow by the next refit."""
        return self._send(routes.set_meaning(type, meaning))

    def delete_event_type(self, type: str) -> None:
        """Delete a `type` with all its events, or raise NotFound."""
        self._send(routes.delete_event_type(type))

    def merge_user(self, user_id: Id, *, from_user_id: Id) -> None:
        """Give a user the events and ratings of `from_user_id`, the visitor who has logged in as them."""
        self._send(routes.merge_user(user_id, from_user_id))

    def delete_user(self, user_id: Id) -> None:
        """Delete a user with all their ratings and events."""
        self._send(routes.delete_user(user_id))

    def write_items(self, items: Iterable[inputs.NewItem | results.Item]) -> results.ItemsWritten:
        """Create or change any number of `items`. A field that is left out keeps its value."""
        return results.ItemsWritten.model_validate(self._write("items", items, "accepted"))

    def items(
        self,
        *,
        q: str | None = None,
        category: str | Iterable[str] = (),
        filter: str | Iterable[str] = (),
        order: inputs.ItemOrder | None = None,
        page_size: int | None = None,
    ) -> Iterator[results.Item]:
        """Iterate over the catalogue, fetching pages as they are needed.

        Args:
            q: only items that match these words.
            category: only items in this category, or in any of several.
            filter: only items that pass this filter, such as `price<20`, or all of several.
            order: `id`, the default, or `relevance` for the best match of `q` first.
            page_size: how many to fetch in one request.
        """
        return self._paginate(
            routes.items(q=q, category=category, filter=filter, order=order, limit=page_size)
        )

    def item(self, item_id: Id) -> results.Item:
        """Get one item, or raise NotFound."""
        return self._send(routes.item(item_id))

    def change_item(self, item_id: Id, **fields: Unpack[inputs.ItemFields]) -> results.Item:
        """Change the given `fields` of an item that exists, and return it as it now is."""
        return self._send(routes.change_item(item_id, fields))

    def delete_item(self, item_id: Id) -> results.Item:
        """Delete an item with its ratings and events, and return it as it was."""
        return self._send(routes.delete_item(item_id))

    def import_ratings(self, file: File, **options: Unpack[inputs.RatingImportOptions]) -> results.Imported:
        """Upload a file of ratings, which is stored whole or not at all.

        Args:
            file: a path, or a file that is open in binary mode.
            options: how to read it, where the service cannot tell from its content.
        """
        return self._import("ratings", file, options)

    def import_events(self, file: File, **options: Unpack[inputs.EventImportOptions]) -> results.Imported:
        """Upload a file of events. The arguments are those of `import_ratings`."""
        return self._import("events", file, options)

    def import_items(self, file: File, **options: Unpack[inputs.ItemImportOptions]) -> results.Imported:
        """Upload a catalogue file. The arguments are those of `import_ratings`."""
        return self._import("items", file, options)

    def export_ratings(
        self, file: File, format: inputs.ExportFormat | None = None, *, user_id: Id | None = None
    ) -> None:
        """Download all ratings, or one user's.

        Args:
            file: a path, or a file that is open in binary mode. A path that ends in `.gz` is compressed.
            format: by default `jsonl` if the path ends in `.jsonl`, `.ndjson` or `.json`, and else `csv`.
            user_id: only this user's.
        """
        self._export("ratings", file, format, user_id)

    def export_events(
        self, file: File, format: inputs.ExportFormat | None = None, *, user_id: Id | None = None
    ) -> None:
        """Download all events, or one user's. The arguments are those of `export_ratings`."""
        self._export("events", file, format, user_id)

    def export_items(self, file: File, format: inputs.ExportFormat | None = None) -> None:
        """Download the catalogue, as `export_ratings` does. A read key gets no hidden items."""
        self._export("items", file, format)

    def predict(self, user_id: Id, item_id: Id) -> results.Prediction:
        """Predict the rating that a user would give an item, with a 90% interval."""
        return self._send(routes.predict(user_id, item_id))

    def predict_pairs(self, pairs: Iterable[tuple[Id, Id]]) -> list[results.Prediction]:
        """Predict ratings for any number of (user id, item id) `pairs`, in their order."""
        calls = routes.predict_pairs(pairs, self._batch_size)
        return [each for call in calls for each in self._send(call)]

    def recommend(self, user_id: Id, **options: Unpack[inputs.ListOptions]) -> results.ItemList:
        """Recommend items to a user, best first.

        Args:
            user_id: an unknown user gets items that are popular and well liked.
            options: `limit`, `category`, `events` and the others of `ListOptions`.
        """
        return self._send(routes.recommend(user_id, options))

    def recommend_for_group(
        self,
        user_ids: Iterable[Id],
        strategy: inputs.GroupStrategy = "average",
        **options: Unpack[inputs.ListOptions],
    ) -> results.ItemList:
        """Recommend one list to several users.

        Args:
            user_ids: the members of the group.
            strategy: `average`, or `least_misery` to go by whoever likes an item least.
            options: as for `recommend`.
        """
        return self._send(routes.recommend_for_group(user_ids, strategy, options))

    def recommend_for_visitor(
        self,
        ratings: Mapping[str, float] | Mapping[int, float] | None = None,
        **options: Unpack[inputs.ListOptions],
    ) -> results.ItemList:
        """Recommend items to someone who is not a stored user.

        Args:
            ratings: the visitor's ratings by item id. They are not stored.
            options: as for `recommend`. With `events`, the list is for a basket or the page being viewed.
        """
        return self._send(routes.recommend_for_visitor(ratings, options))

    def trending(self, **options: Unpack[inputs.RankingOptions]) -> results.ItemList:
        """List what is popular now, with `limit`, `category` and the other `options` that need no user."""
        return self._send(routes.trending(options))

    def similar_items(self, item_id: Id, **filters: Unpack[inputs.Filters]) -> results.SimilarItems:
        """List the items most like this one, by who chooses them and by text, that pass the `filters`."""
        return self._send(routes.similar_items(item_id, filters))

    def similar_users(self, user_id: Id, *, limit: int | None = None) -> results.SimilarUsers:
        """List up to `limit` users of similar taste."""
        return self._send(routes.similar_users(user_id, limit))

    def refit(
        self,
        *,
        method: str | None = None,
        rank: int | None = None,
        timeout: float | None = transport.FIT_TIMEOUT,
        progress: Callable[[results.Fit], object] | None = None,
    ) -> results.Fit:
        """Fit on every write so far, and wait. The arguments are those of `start_fit` and `wait_for_fit`."""
        fit = self.start_fit(method=method, rank=rank)
        return self.wait_for_fit(fit.id, timeout=timeout, progress=progress)

    def start_fit(self, *, method: str | None = None, rank: int | None = None) -> results.Fit:
        """Queue a fit and return at once.

        Args:
            method: the estimator; by default, the service's own setting.
            rank: the number of latent factors; by default, the method chooses.
        """
        return self._send(routes.start_fit(method, rank))

    def wait_for_fit(
        self,
        fit_id: int,
        *,
        timeout: float | None = transport.FIT_TIMEOUT,
        progress: Callable[[results.Fit], object] | None = None,
    ) -> results.Fit:
        """Return a fit once it has succeeded, or raise FitFailed or FitTimeout.

        Args:
            fit_id: the `id` of a fit from `start_fit` or `fits`.
            timeout: the most seconds to wait, or None for no limit.
            progress: called with the fit each time that it is fetched.
        """
        poller = transport.FitPoller(timeout)
        while True:
            fit = self.get_fit(fit_id)
            if progress:
                progress(fit)
            if fit.status == "succeeded":
                return fit
            time.sleep(poller.next_pause(fit))

    def get_fit(self, fit_id: int) -> results.Fit:
        """Get one fit as it stands."""
        return self._send(routes.get_fit(fit_id))

    def fits(self, *, limit: int | None = None) -> list[results.Fit]:
        """List the last `limit` fits, newest first."""
        return self._send(routes.fits(limit))

    def models(self) -> list[results.Model]:
        """List the models that are kept, newest first."""
        return self._send(routes.models())

    def model(self, version: int | None = None) -> results.Model:
        """Get the model of a `version`; by default, the one being served."""
        return self._send(routes.model(version))

    def spectrum(self, version: int) -> results.Spectrum:
        """Get the spectrum of the errors of a model `version`, beside that of pure noise."""
        return self._send(routes.spectrum(version))

    def pin_model(self, version: int | None) -> results.Model:
        """Serve one `version`, or with None follow the newest again. Returns the model now served."""
        return self._send(routes.pin_model(version))

    def stats(self) -> results.Stats:
        """Get the totals, and the state of the model and the worker."""
        return self._send(routes.stats())

    def activity(self, item_id: Id | None = None, *, days: int | None = None) -> results.Activity:
        """Count the ratings and events of each of the latest `days` (30), of all items or of one."""
        return self._send(routes.activity(item_id, days))

    def coverage(self, *, users: int | None = None) -> results.Coverage:
        """Measure how much of the catalogue is in the top ten of a sample of this many `users` (1,000)."""
        return self._send(routes.coverage(users))

    def is_alive(self) -> bool:
        """Check once, without retries, whether the service answers."""
        return self._check_health("/healthz")

    def is_ready(self) -> bool:
        """Check once, without retries, whether the service's database is reachable and migrated."""
        return self._check_health("/readyz")

    def metrics(self) -> str:
        """Get the metrics, as Prometheus text."""
        return self._send(routes.metrics())

    def _paginate(self, call: routes.Call[routes.Page[T]]) -> Iterator[T]:
        while True:
            entries, cursor = self._send(call)
            for entry in entries:  # noqa: UP028, RUF100
                yield entry
            if cursor is None:
                return
            call = call.at_cursor(cursor)

    def _write(self, kind: str, entries: Iterable[object], *counts: str) -> dict[str, int]:
        """Send batches in turn, so that later entries replace earlier ones, and add up their `counts`."""
        answers, stored = [], 0
        for call, length in routes.write(kind, entries, self._batch_size):
            with transport.report_stored(stored):
                answers.append(self._send(call))
            stored += length
        return {name: sum(answer[name] for answer in answers) for name in counts}

    def _import(self, kind: str, file: File, options: routes.Options) -> results.Imported:
        with transport.open_upload(file) as stream:
            return self._send(routes.import_file(kind, stream, options))

    def _export(self, kind: str, file: File, format: str | None, user_id: Id | None = None) -> None:
        with transport.open_download(file) as stream:
            self._send(routes.export_file(kind, stream, file, format, user_id))

    def _check_health(self, path: str) -> bool:
        try:
            self._send(routes.health(path), can_retry=False)
        except (ServiceError, Unreachable) as error:
            if isinstance(error, ServiceError) and error.status < 500:
                raise
            return False
        return True

    def _send(self, call: routes.Call[T], *, can_retry: bool = True) -> T:
        retry = transport.Retry(call, self._retries if can_retry else 0)
        while True:
            try:
                response = self._send_once(call)
            except httpx.RequestError as error:
                pause = retry.after_error(error)
            else:
                if response.is_success:
                    return call.parse(response)
                pause = retry.after_response(response)
            time.sleep(pause)

    def _send_once(self, call: routes.Call[Any]) -> httpx.Response:
        request = self._build_request(call, call.upload and transport.read_chunks(call.upload))
        with closing(self._http.send(request, stream=True)) as response:
            if call.download and response.is_success:
                transport.save_body(response, call.download)
            else:
                response.read()
        return response
