"""All that a database holds and answers, as plain JSON values."""

import json
from dataclasses import asdict

from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject
from app.serving.service import Service
from app.snapshot import decode

USERS = "user 00", "user 01", "latecomer", "stranger"
ITEMS = "item 00", "item 07", "a/b", "unheard of"


def records(store):
    every = {
        "stats": asdict(store.stats()),
        "ratings": store.ratings.page(limit=10_000).entries,
        "items": [item[:4] for item in store.items.search(limit=10_000).entries],
        "events": [event[:5] for event in store.events.page(limit=10_000).entries],
        "details": [(it.description, dict(it.attributes)) for part in store.items.export() for it in part],
        "search": [item[:4] for item in store.items.search(q="MISERABLES", categories=["Drame"]).entries],
        "revisions": store.users.revisions(store.users.ids()),
        "fits": [asdict(fit) for fit in store.fits.recent()],
        "snapshots": [asdict(info) for info in store.snapshots.all()],
        "preferred_versions": store.snapshots.preferred_versions(),
        "groups": [item.group_id for part in store.items.export() for item in part],
        "orders": [event[5:] for event in store.events.page(limit=10_000).entries],
        "meanings": store.event_types.chosen_meanings(),
        "scenarios": store.scenarios.all().definitions,
        "experiments": [(each, store.experiments.totals(each.key)) for each in store.experiments.all()],
        "results": store.results.totals(),
        "tag": store.results.signer().tag("ann"),
    }
    return json.loads(json.dumps(every))


def answers(store):
    version = store.snapshots.preferred_versions()[0]
    service = Service(store)
    service.serve(decode(store.snapshots.read(version)), version)
    pairs = [(user, item) for user in USERS for item in ITEMS]
    tents = [item.item_id for item in store.items.search(categories=["tent"], limit=2).entries]
    subjects = [Subject(kind=kind, item_id=tent) for tent in tents for kind in ("similar", "together")]
    subjects += [Subject(kind="bestsellers"), Subject(["c0"], kind="again")]
    every = {
        "rows": [service.make_list(subject, ListOptions(limit=3)) for subject in subjects],
        "predictions": service.predict_pairs(pairs),
        "lists": [service.recommend(user, ListOptions(limit=3)) for user in USERS],
    }
    return json.loads(json.dumps(every))
