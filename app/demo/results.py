"""Generated results for the demo: some of its views become clicks on rows, and an experiment is running."""

from collections import Counter
from dataclasses import replace
from random import Random

from app.domain.records import EventBatch
from app.domain.values import DAY
from app.runtime.settings import Settings
from app.serving.pages.experiments import NewExperiment, NewVariant
from app.store import Store
from app.store.credits import Member

CLICKS = {"similar": 9, "personal": 6, "together": 4, "trending": 2, "cart": 1}  # of a hundred views
ROWS_PER_CLICK = {"similar": 8, "personal": 13, "together": 11, "trending": 25, "cart": 16}
EXPERIMENT_DAYS = 18
# The generator knows nothing of the variants, so in truth they are equally good.
EXPERIMENT = NewExperiment(
    name="Generated: more brands among the bestsellers",
    scenario="bestsellers",
    variants=[NewVariant(name="plain"), NewVariant(name="varied", changes={"max_per": ["brand:2"]})],
)


def store_with_results(store: Store, events: EventBatch, end: int) -> None:
    """Store some of the shop's events, with the rows that led to them. Its time runs up to `end`."""
    signer, random = store.results.signer(), Random(len(events))
    experiment = next(iter(store.experiments.all()), None) or EXPERIMENT.start(
        store, Settings.model_construct(), at=end - EXPERIMENT_DAYS * DAY
    )
    scenarios = random.choices([*CLICKS, None], [*CLICKS.values(), 100 - sum(CLICKS.values())], k=len(events))
    list_ids, rows, members = list[str | None](), Counter[tuple[str, int]](), dict[str, Member]()
    columns = events.user_ids, events.item_ids, events.types, events.timestamps, scenarios
    for user_id, item_id, type, time, scenario in zip(*columns, strict=True):
        tag, list_id = signer.tag(user_id), None
        if time and scenario and type == "view":
            list_id = signer.list_id(tag, scenario, [item_id])
            rows[scenario, time // DAY] += random.randint(1, 2 * ROWS_PER_CLICK[scenario])
        if time and time > experiment.key:
            members.setdefault(user_id, Member(user_id, experiment.key, experiment.draw(tag), time))
        list_ids.append(list_id)
    store.events.write(replace(events, list_ids=list_ids))
    store.results.save(rows, members.values())
