"""The client for asyncio and Trio. `client.py` is generated from it: run `make client` after a change."""

from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import aclosing
from dataclasses import replace
from typing import Any, Self, TypeVar, Unpack

import anyio
import httpx

from spectrec import calls, inputs, results, transport
from spectrec.calls import Call, delete, get, many, one, page, segment, with_json
from spectrec.errors import ServiceError, Unreachable
from spectrec.inputs import File, Id

T = TypeVar("T")


class AsyncClient(transport.BaseClient[httpx.AsyncClient]):
    """Calls a Spectrec service. Make one and keep it: it holds the connections, and can be shared.

    Ids are text or integers. A call that fails raises a `ClientError`, such as `NotFound` or `Invalid`.
    """

    _http_class = httpx.AsyncClient

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Close the connections."""
        await self._http.aclose()

    async def rate(
        self, user_id: Id, item_id: Id, rating: float, timestamp: inputs.Time | None = None
    ) -> results.RatingsWritten:
        """Store the rating that a user gave an item.

        Args:
            rating: a number on your own scale. Higher is better.
            timestamp: when it was given; by default, now. A time without a zone is taken as UTC.
        """
        body = {"user_id": user_id, "item_id": item_id, "rating": rating, "timestamp": timestamp}
        return await self._send(with_json("POST", "/v1/ratings", one(results.RatingsWritten), **body))

    async def write_ratings(
        self, ratings: Iterable[inputs.NewRating | results.Rating]
    ) -> results.RatingsWritten:
        """Store any number of `ratings`, in order. Each batch of them is stored whole or not at all."""
        totals = await self._write("ratings", ratings, "accepted", "outdated")
        return results.RatingsWritten.model_validate(totals)

    def ratings(
        self, *, user_id: Id | None = None, item_id: Id | None = None, page_size: int | None = None
    ) -> AsyncIterator[results.Rating]:
        """Iterate over the stored ratings, fetching pages as they are needed.

        Args:
            user_id: only this user's.
            item_id: only this item's.
            page_size: how many to fetch in one request.
        """
        parse = page(results.Rating, "ratings")
        return self._paginate(get("/v1/ratings", parse, user_id=user_id, item_id=item_id, limit=page_size))

    async def delete_rating(self, user_id: Id, item_id: Id) -> None:
        """Delete a user's rating of an item, or raise NotFound."""
        await self._send(delete(f"/v1/users/{segment(user_id)}/ratings/{segment(item_id)}"))

    async def track(
        self,
        user_id: Id,
        item_id: Id,
        type: str | None = None,
        value: float | None = None,
        timestamp: inputs.Time | None = None,
        event_id: Id | None = None,
        *,
        order_id: Id | None = None,
        price: float | None = None,
        list_id: str | None = None,
    ) -> results.EventsWritten:
        """Store an event: a user viewed, bought or played an item.

        Args:
            type: such as `view` or `purchase`; `interaction` by default.
            value: a quantity or an amount; 1 by default. A negative one is a return.
            timestamp: when it happened; by default, now. With one, sending it again changes nothing.
            event_id: your own id for it, by which a repeat is dropped. An undated event gets a random one.
            order_id: purchases that share it are one basket, and each item of it is stored once.
            price: of one unit; for a purchase, by default the item's `price`.
            list_id: that of the row in which the user found the item.
        """
        body = {"user_id": user_id, "item_id": item_id, "type": type, "value": value, "timestamp": timestamp}
        body |= {"event_id": event_id, "order_id": order_id, "price": price, "list_id": list_id}
        event = calls.with_event_id(body)
        return await self._send(with_json("POST", "/v1/events", one(results.EventsWritten), **event))

    async def write_events(self, events: Iterable[inputs.NewEvent | results.Event]) -> results.EventsWritten:
        """Store any number of `events`, in order. Each batch of them is stored whole or not at all."""
        return results.EventsWritten.model_validate(await self._write("events", events, "accepted"))

    def events(
        self,
        *,
        user_id: Id | None = None,
        item_id: Id | None = None,
        type: str | None = None,
        order: inputs.EventOrder | None = None,
        page_size: int | None = None,
    ) -> AsyncIterator[results.Event]:
        """Iterate over the stored events.

        Args:
            user_id: only this user's.
            item_id: only this item's.
            type: only those of this type.
            order: `user`, the default, is by user and then oldest first; `latest` is the latest first.
            page_size: how many to fetch in one request.
        """
        query = {"user_id": user_id, "item_id": item_id, "type": type, "order": order, "limit": page_size}
        return self._paginate(get("/v1/events", page(results.Event, "events"), **query))

    async def delete_events(self, user_id: Id, *, item_id: Id | None = None, type: str | None = None) -> None:
        """Delete a user's events: all of them, or only those with this `item_id` or `type`."""
        await self._send(delete(f"/v1/users/{segment(user_id)}/events", item_id=item_id, type=type))

    async def event_types(self) -> list[results.EventType]:
        """List the types of events, with their counts and meanings."""
        return await self._send(get("/v1/event-types", many(results.EventType, "types")))

    async def set_meaning(self, type: str, meaning: inputs.Meaning) -> results.EventType:
        """Give a `type` of event its `meaning`. Lists follow by the next refit."""
        path = f"/v1/event-types/{segment(type)}"
        return await self._send(with_json("PUT", path, one(results.EventType), meaning=meaning))

    async def delete_event_type(self, type: str) -> None:
        """Delete a `type` with all its events, or raise NotFound."""
        await self._send(delete(f"/v1/event-types/{segment(type)}"))

    async def merge_user(self, user_id: Id, *, from_user_id: Id) -> None:
        """Give a user the events and ratings of `from_user_id`, the visitor who has logged in as them."""
        path = f"/v1/users/{segment(user_id)}/merge"
        await self._send(with_json("POST", path, calls.nothing, from_user_id=from_user_id))

    async def delete_user(self, user_id: Id) -> None:
        """Delete a user with all their ratings and events."""
        await self._send(delete(f"/v1/users/{segment(user_id)}"))

    async def write_items(self, items: Iterable[inputs.NewItem | results.Item]) -> results.ItemsWritten:
        """Create or change any number of `items`. A field that is left out keeps its value."""
        return results.ItemsWritten.model_validate(await self._write("items", items, "accepted"))

    def items(
        self,
        *,
        q: str | None = None,
        category: str | Iterable[str] = (),
        filter: str | Iterable[str] = (),
        hidden: bool | None = None,
        order: inputs.ItemOrder | None = None,
        page_size: int | None = None,
    ) -> AsyncIterator[results.Item]:
        """Iterate over the catalogue, fetching pages as they are needed.

        Args:
            q: only items that match these words.
            category: only items in this category, or in any of several.
            filter: only items that pass this filter, such as `price<20`, or all of several.
            hidden: only the hidden items, or only the others.
            order: `id`, the default, or `relevance` for the best match of `q` first.
            page_size: how many to fetch in one request.
        """
        query = {"q": q, "category": category, "filter": filter, "hidden": hidden, "order": order}
        return self._paginate(get("/v1/items", page(results.Item, "items"), **query, limit=page_size))

    async def item(self, item_id: Id) -> results.Item:
        """Get one item, or raise NotFound."""
        return await self._send(get(f"/v1/items/{segment(item_id)}", one(results.Item)))

    async def change_item(self, item_id: Id, **fields: Unpack[inputs.ItemFields]) -> results.Item:
        """Change the given `fields` of an item that exists, and return it as it now is."""
        path = f"/v1/items/{segment(item_id)}"
        return await self._send(with_json("PATCH", path, one(results.Item), **fields))

    async def delete_item(self, item_id: Id) -> results.Item:
        """Delete an item with its ratings and events, and return it as it was."""
        return await self._send(Call("DELETE", f"/v1/items/{segment(item_id)}", one(results.Item)))

    async def import_ratings(
        self, file: File, **options: Unpack[inputs.RatingImportOptions]
    ) -> results.Imported:
        """Upload a file of ratings, which is stored whole or not at all.

        Args:
            file: a path, or a file that is open in binary mode.
            options: how to read it, where the service cannot tell from its content.
        """
        return await self._import("ratings", file, options)

    async def import_events(
        self, file: File, **options: Unpack[inputs.EventImportOptions]
    ) -> results.Imported:
        """Upload a file of events. The arguments are those of `import_ratings`."""
        return await self._import("events", file, options)

    async def import_items(self, file: File, **options: Unpack[inputs.ItemImportOptions]) -> results.Imported:
        """Upload a catalogue file. The arguments are those of `import_ratings`."""
        return await self._import("items", file, options)

    async def export_ratings(
        self, file: File, format: inputs.ExportFormat | None = None, *, user_id: Id | None = None
    ) -> None:
        """Download all ratings, or one user's.

        Args:
            file: a path, or a file that is open in binary mode. A path that ends in `.gz` is compressed.
            format: by default `jsonl` if the path ends in `.jsonl`, `.ndjson` or `.json`, and else `csv`.
            user_id: only this user's.
        """
        await self._export("ratings", file, format, user_id)

    async def export_events(
        self, file: File, format: inputs.ExportFormat | None = None, *, user_id: Id | None = None
    ) -> None:
        """Download all events, or one user's. The arguments are those of `export_ratings`."""
        await self._export("events", file, format, user_id)

    async def export_items(self, file: File, format: inputs.ExportFormat | None = None) -> None:
        """Download the catalogue, as `export_ratings` does. A read key gets no hidden items."""
        await self._export("items", file, format)

    async def predict(
        self, user_id: Id, item_id: Id, timestamp: inputs.Time | None = None
    ) -> results.Prediction:
        """Predict the rating that a user would give an item, now or at a `timestamp`, with a 90% interval."""
        path = f"/v1/users/{segment(user_id)}/predictions/{segment(item_id)}"
        return await self._send(get(path, one(results.Prediction), timestamp=calls.as_text(timestamp)))

    async def predict_pairs(self, pairs: Iterable[inputs.Pair]) -> list[results.Prediction]:
        """Predict ratings in the order of the `pairs`: each a user id, an item id and maybe a timestamp."""
        batches = calls.predict_pairs(pairs, self._batch_size)
        return [each for call in batches for each in await self._send(call)]

    async def recommend(self, user_id: Id, **options: Unpack[inputs.ListOptions]) -> results.ItemList:
        """Recommend items to a user, best first.

        Args:
            user_id: an unknown user gets items that are popular and well liked.
            options: `limit`, `category`, `events` and the others of `ListOptions`.
        """
        return await self._send(calls.recommend(user_id, options))

    async def recommend_for_group(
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
        return await self._send(calls.post_list(options, user_ids=calls.as_list(user_ids), strategy=strategy))

    async def recommend_for_visitor(
        self,
        ratings: Mapping[str, float] | Mapping[int, float] | None = None,
        **options: Unpack[inputs.ListOptions],
    ) -> results.ItemList:
        """Recommend items to someone who is not a stored user.

        Args:
            ratings: the visitor's ratings by item id. They are not stored.
            options: as for `recommend`. With `events`, the list is for a cart or the page being viewed.
        """
        entries = [{"item_id": item_id, "rating": rating} for item_id, rating in (ratings or {}).items()]
        return await self._send(calls.post_list(options, ratings=entries))

    async def recommend_for_cart(
        self, item_ids: Id | Iterable[Id], user_id: Id | None = None, **options: Unpack[inputs.RankingOptions]
    ) -> results.ItemList:
        """List what completes a cart.

        Args:
            item_ids: what is in the cart. Nothing is stored.
            user_id: the customer, if they are known. What they have bought before may then be offered.
            options: `limit`, `category` and the others of `RankingOptions`.
        """
        events = [{"item_id": item_id, "type": "cart"} for item_id in calls.as_list(item_ids)]
        user = {} if user_id is None else {"user_ids": [user_id]}
        return await self._send(calls.post_list({**options, "events": events}, **user))

    async def bought_together(
        self, item_id: Id, **options: Unpack[inputs.RankingOptions]
    ) -> results.ItemList:
        """List what is bought in the same order as an item, with `limit` and the other `options`."""
        return await self._send(
            get(f"/v1/items/{segment(item_id)}/together", one(results.ItemList), **options)
        )

    async def buy_again(self, user_id: Id, **options: Unpack[inputs.RankingOptions]) -> results.ItemList:
        """List what a user has bought and kept, the most due first, with `limit` and the other `options`."""
        return await self._send(get(f"/v1/users/{segment(user_id)}/again", one(results.ItemList), **options))

    async def recently_viewed(
        self, user_id: Id, **options: Unpack[inputs.RankingOptions]
    ) -> results.ItemList:
        """List what a user has viewed, the latest first, with `limit` and the other `options`."""
        return await self._send(get(f"/v1/users/{segment(user_id)}/recent", one(results.ItemList), **options))

    async def trending(
        self, *, type: str | None = None, **options: Unpack[inputs.RankingOptions]
    ) -> results.ItemList:
        """List what is popular now.

        Args:
            type: count only the events of this type or meaning. `purchase` gives the bestsellers.
            options: `limit`, `category` and the others that need no user.
        """
        return await self._send(get("/v1/trending", one(results.ItemList), type=type, **options))

    async def audience(
        self, item_id: Id, *, limit: int | None = None, offset: int | None = None
    ) -> results.Audience:
        """List up to `limit` users who are likeliest to buy an item and have not, from `offset`."""
        path = f"/v1/items/{segment(item_id)}/audience"
        return await self._send(get(path, one(results.Audience), limit=limit, offset=offset))

    async def similar_items(self, item_id: Id, **filters: Unpack[inputs.Filters]) -> results.SimilarItems:
        """List the items most like this one, by who chooses them and by text, that pass the `filters`."""
        path = f"/v1/items/{segment(item_id)}/similar"
        return await self._send(get(path, one(results.SimilarItems), **filters))

    async def similar_users(self, user_id: Id, *, limit: int | None = None) -> results.SimilarUsers:
        """List up to `limit` users of similar taste."""
        path = f"/v1/users/{segment(user_id)}/similar"
        return await self._send(get(path, one(results.SimilarUsers), limit=limit))

    async def page(
        self,
        rows: Iterable[str | inputs.Row],
        *,
        user_id: Id | None = None,
        item_id: Id | None = None,
        cart: Iterable[Id] | None = None,
        candidates: Iterable[Id] | None = None,
        events: Iterable[inputs.PageEvent] = (),
    ) -> results.Page:
        """Store a page's events and get all its rows, in one request. No product is in two rows.

        Args:
            rows: each a scenario's name, or a dictionary that names one and narrows it.
            user_id: who is looking at the page.
            item_id: the product that it is about, for `similar` and `together`.
            cart: what is in the cart; by default, what the user's events have left there.
            candidates: what a `rank` row puts in order.
            events: what the user has just done, such as viewing the product.
        """
        context = {"user_id": user_id, "item_id": item_id, "cart": cart, "candidates": candidates}
        return await self._send(calls.post_page(rows, events, **context))

    async def scenarios(self) -> list[results.Scenario]:
        """List the scenarios, which are the named rows of a site."""
        return await self._send(get("/v1/scenarios", many(results.Scenario, "scenarios")))

    async def scenario(self, name: str) -> results.Scenario:
        """Get the scenario of this `name`, or raise NotFound."""
        return await self._send(get(f"/v1/scenarios/{segment(name)}", one(results.Scenario)))

    async def save_scenario(
        self, name: str, kind: inputs.Kind, **options: Unpack[inputs.ScenarioOptions]
    ) -> results.Scenario:
        """Create or replace the scenario of this `name`, with its `kind` and `options`."""
        return await self._send(calls.put_scenario(name, {"kind": kind, **options}))

    async def delete_scenario(self, name: str) -> None:
        """Delete the scenario of this `name`, or raise NotFound."""
        await self._send(delete(f"/v1/scenarios/{segment(name)}"))

    async def all_results(self, *, days: int | None = None) -> list[results.ScenarioResults]:
        """Get what each scenario earned in the latest `days` (30), the highest revenue first."""
        return await self._send(get("/v1/results", many(results.ScenarioResults, "scenarios"), days=days))

    async def scenario_results(self, name: str, *, days: int | None = None) -> results.ScenarioResults:
        """Get the rows, clicks, orders and revenue of the scenario of this `name`, in the latest `days`."""
        path = f"/v1/scenarios/{segment(name)}/results"
        return await self._send(get(path, one(results.ScenarioResults), days=days))

    async def export_results(self, file: File, format: inputs.ExportFormat | None = None) -> None:
        """Download a row for each scenario and day, as `export_ratings` does."""
        await self._export("results", file, format)

    async def start_experiment(
        self, name: str, scenario: str, variants: Iterable[inputs.Variant]
    ) -> results.Experiment:
        """Start an experiment of this `name` between `variants` of a `scenario`. The first is the control."""
        body = {"name": name, "scenario": scenario, "variants": list(variants)}
        return await self._send(with_json("POST", "/v1/experiments", one(results.Experiment), **body))

    async def experiments(self) -> list[results.Experiment]:
        """List the experiments with their results, newest first."""
        return await self._send(get("/v1/experiments", many(results.Experiment, "experiments")))

    async def experiment(self, name: str) -> results.Experiment:
        """Get the results and the verdict of the experiment of this `name`."""
        return await self._send(get(f"/v1/experiments/{segment(name)}", one(results.Experiment)))

    async def stop_experiment(self, name: str, *, keep: str | None = None) -> results.Experiment:
        """Stop the experiment of this `name`. Its scenario becomes the variant to `keep`, if one is named."""
        path = f"/v1/experiments/{segment(name)}/stop"
        return await self._send(with_json("POST", path, one(results.Experiment), keep=keep))

    async def delete_experiment(self, name: str) -> None:
        """Delete the experiment of this `name` with its results, or raise NotFound."""
        await self._send(delete(f"/v1/experiments/{segment(name)}"))

    async def refit(
        self,
        *,
        method: str | None = None,
        rank: int | None = None,
        timeout: float | None = transport.FIT_TIMEOUT,
        progress: Callable[[results.Fit], object] | None = None,
    ) -> results.Fit:
        """Fit on every write so far, and wait. The arguments are those of `start_fit` and `wait_for_fit`."""
        fit = await self.start_fit(method=method, rank=rank)
        return await self.wait_for_fit(fit.id, timeout=timeout, progress=progress)

    async def start_fit(self, *, method: str | None = None, rank: int | None = None) -> results.Fit:
        """Queue a fit and return at once.

        Args:
            method: the estimator; by default, the service's own setting.
            rank: the number of latent factors; by default, the method chooses.
        """
        call = with_json("POST", "/v1/fits", one(results.Fit), method=method, rank=rank)
        return await self._send(replace(call, may_double=True))

    async def wait_for_fit(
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
            fit = await self.get_fit(fit_id)
            if progress:
                progress(fit)
            if fit.status == "succeeded":
                return fit
            await anyio.sleep(poller.next_pause(fit))

    async def get_fit(self, fit_id: int) -> results.Fit:
        """Get one fit as it stands."""
        return await self._send(get(f"/v1/fits/{fit_id:d}", one(results.Fit)))

    async def fits(self, *, limit: int | None = None) -> list[results.Fit]:
        """List the last `limit` fits, newest first."""
        return await self._send(get("/v1/fits", many(results.Fit, "fits"), limit=limit))

    async def models(self) -> list[results.Model]:
        """List the models that are kept, newest first."""
        return await self._send(get("/v1/models", many(results.Model, "models")))

    async def model(self, version: int | None = None) -> results.Model:
        """Get the model of a `version`; by default, the one being served."""
        path = "/v1/models/current" if version is None else f"/v1/models/{version:d}"
        return await self._send(get(path, one(results.Model)))

    async def spectrum(self, version: int) -> results.Spectrum:
        """Get the spectrum of the errors of a model `version`, beside that of pure noise."""
        return await self._send(get(f"/v1/models/{version:d}/spectrum", one(results.Spectrum)))

    async def pin_model(self, version: int | None) -> results.Model:
        """Serve one `version`, or with None follow the newest again. Returns the model now served."""
        return await self._send(with_json("PUT", "/v1/models/current", one(results.Model), version=version))

    async def stats(self) -> results.Stats:
        """Get the totals, and the state of the model and the worker."""
        return await self._send(get("/v1/stats", one(results.Stats)))

    async def activity(self, item_id: Id | None = None, *, days: int | None = None) -> results.Activity:
        """Count the ratings and events of each of the latest `days` (30), of all items or of one."""
        path = "/v1/activity" if item_id is None else f"/v1/items/{segment(item_id)}/activity"
        return await self._send(get(path, one(results.Activity), days=days))

    async def coverage(self, *, users: int | None = None) -> results.Coverage:
        """Measure how much of the catalogue is in the top ten of a sample of this many `users` (1,000)."""
        return await self._send(get("/v1/coverage", one(results.Coverage), users=users))

    async def is_alive(self) -> bool:
        """Check once, without retries, whether the service answers."""
        return await self._check_health("/healthz")

    async def is_ready(self) -> bool:
        """Check once, without retries, whether the service's database is reachable and migrated."""
        return await self._check_health("/readyz")

    async def metrics(self) -> str:
        """Get the metrics, as Prometheus text."""
        return await self._send(get("/metrics", lambda response: response.text))

    async def _paginate(self, call: Call[calls.Page[T]]) -> AsyncIterator[T]:
        while True:
            entries, cursor = await self._send(call)
            for entry in entries:  # noqa: UP028, RUF100
                yield entry
            if cursor is None:
                return
            call = call.at_cursor(cursor)

    async def _write(self, kind: str, entries: Iterable[object], *counts: str) -> dict[str, int]:
        """Send batches in turn, so that later entries replace earlier ones, and add up their `counts`."""
        answers, stored = [], 0
        for call, length in calls.write(kind, entries, self._batch_size):
            with transport.report_stored(stored):
                answers.append(await self._send(call))
            stored += length
        return {name: sum(answer[name] for answer in answers) for name in counts}

    async def _import(self, kind: str, file: File, options: calls.Options) -> results.Imported:
        with transport.open_upload(file) as stream:
            return await self._send(calls.import_file(kind, stream, options))

    async def _export(self, kind: str, file: File, format: str | None, user_id: Id | None = None) -> None:
        with transport.open_download(file) as stream:
            await self._send(calls.export_file(kind, stream, file, format, user_id))

    async def _check_health(self, path: str) -> bool:
        try:
            await self._send(get(path, calls.nothing), can_retry=False)
        except (ServiceError, Unreachable) as error:
            if isinstance(error, ServiceError) and error.status < 500:
                raise
            return False
        return True

    async def _send(self, call: Call[T], *, can_retry: bool = True) -> T:
        retry = transport.Retry(call, self._retries if can_retry else 0)
        while True:
            try:
                response = await self._send_once(call)
            except httpx.RequestError as error:
                pause = retry.after_error(error)
            else:
                if response.is_success:
                    return call.parse(response)
                pause = retry.after_response(response)
            await anyio.sleep(pause)

    async def _send_once(self, call: Call[Any]) -> httpx.Response:
        request = self._build_request(call, call.upload and transport.aread_chunks(call.upload))
        async with aclosing(await self._http.send(request, stream=True)) as response:
            if call.download and response.is_success:
                await transport.asave_body(response, call.download)
            else:
                await response.aread()
        return response
