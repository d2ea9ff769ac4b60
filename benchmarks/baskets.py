"""A shop's rows on real orders, through the code that the service runs, beside simple peers.

A system learns from a log's train.csv.gz once, and is asked about the baskets of its test.csv.gz:

    together   given one item of a basket, which are the others?
    cart       given all items but one, which is that?
    next       what is in a known customer's next basket? Spectrec is asked with `include_seen`.
    again      the same of the route `again`, which offers only earlier purchases, as its peer then does.
    audience   who will buy an item for the first time?

`--without` shows what a part is worth, by a fit that lacks it. A part is a table or some features of a blend,
such as `cart.two_hops`, `cart.item.latest` or `again.habits.*share`, or else a part of the ranking as in
`benchmarks.lists`. Each change is given with its standard error over the same questions.
"""

import argparse
import os
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scipy.sparse

from app.domain.event_types import BY_NAME
from app.domain.records import EventBatch
from app.domain.values import DAY
from app.evaluation.baskets import Basket, Counting, Questions, ServedRows, baskets_of
from app.evaluation.offline import Lists, OfflineService, list_ndcg
from app.evaluation.table import LogTable, read_catalogue
from app.serving.lists.options import ListOptions
from app.serving.service import Service
from app.store import Item, Store
from app.training.data import read_training_data
from app.training.train import train
from benchmarks.lists import Split, fit_spectrec
from benchmarks.report import print_table
from solver.arrays import Floats, Indices
from solver.ranking.baskets import FIXED_AGAIN
from solver.ranking.blend import Blend, Examples, train_blend
from solver.ranking.table_sums import Tables, pack_tables
from solver.ranking.tables import Table

LOGS = "online-retail", "tafeng-baskets", "dunnhumby-baskets"
HOUSEHOLDS = "households"  # generated
EASE_ITEMS, EASE_PENALTY = 6000, 500
NEIGHBOURS, OWN_SHARE, DECAY = 300, 0.7, 0.9
AUDIENCE_ITEMS, AUDIENCE_SIZE = 150, 50

Scores = dict[str, dict[str, float]]  # by question, and then by system
Gains = dict[str, Floats]  # by question, the NDCG of each list


class Ease(Counting):
    """EASE (Steck, 2019) on baskets, among the most bought items."""

    def __init__(self, baskets: Sequence[Basket]) -> None:
        super().__init__(baskets)
        self._kept = np.argsort(-self.matrix.sum(0))[:EASE_ITEMS]
        gram = (self.matrix[:, self._kept].T @ self.matrix[:, self._kept]).toarray()
        inverse = np.linalg.inv(gram + EASE_PENALTY * np.eye(len(gram), dtype=np.float32))
        self._table = -inverse / np.diag(inverse)

    def cart(self, item_ids: Sequence[str]) -> list[str]:
        scores = np.zeros(len(self.items))
        scores[self._kept] = self._table[np.isin(self._kept, self.items.known(item_ids))].sum(0)
        return self.top(scores, item_ids)


class Neighbours(Counting):
    """After TIFU-KNN (Hu et al., 2020): a customer's decayed shares, mixed with those of the most alike."""

    def __init__(self, baskets: Sequence[Basket]) -> None:
        super().__init__(baskets, decay=DECAY)
        visits = Counter(basket.user_id for basket in baskets)
        self._rows = {user: row for row, user in enumerate(visits)}
        self._vectors = scipy.sparse.vstack(
            [
                scipy.sparse.csr_array(self.bought(user)[None] * (1 - DECAY) / (1 - DECAY**count))
                for user, count in visits.items()
            ]
        ).tocsr()
        self._norms = (self._vectors * self._vectors).sum(1)

    def next_basket(self, user_id: str) -> list[str]:
        own = self._vectors[[self._rows[user_id]]].toarray()[0]
        nearest = np.argsort(self._norms - 2 * (self._vectors @ own))[1 : NEIGHBOURS + 1]
        return self.top(OWN_SHARE * own + (1 - OWN_SHARE) * self._vectors[nearest].mean(0))


def households(seed: int = 0, users: int = 100, weeks: int = 150, items: int = 1500) -> LogTable:
    """Make years of weekly shopping: each household's own favourites, and the ingredients of a few recipes.

    Everyone comes to buy much of the catalogue, so only baskets tell what goes together.
    """
    random, events = np.random.default_rng(seed), []
    appeal = random.permutation(1 / (np.arange(items) + 15))

    def draw(weights: np.ndarray, count: int) -> np.ndarray:
        return random.choice(len(weights), count, replace=False, p=weights / weights.sum())

    recipes = [draw(np.sqrt(appeal), random.integers(2, 6)) for _ in range(400)]
    for user in range(users):
        taste, menu = (
            appeal * random.gamma(0.7, size=items),
            random.gamma(1, size=400) / (np.arange(400) + 30),
        )
        for week in range(weeks):
            cooked = [item for each in draw(menu, random.poisson(2)) for item in recipes[each]]
            basket = {*draw(taste, random.poisson(6)), *(item for item in cooked if random.random() < 0.8)}
            time = int((18_000 + 7 * week + random.integers(5)) * DAY)
            events += [(f"u{user}", f"i{item}", "purchase", 1.0, time) for item in basket]
    return LogTable.of([EventBatch(*zip(*events, strict=True))])


def fit_without(known: LogTable, items: Mapping[str, Item] | None, without: str) -> OfflineService:
    """Train and serve, without the parts whose names are joined by + in `without`."""

    def is_left_out(name: str) -> bool:
        return any(fnmatch(f"{name}.", f"{part}.*") for part in without.split("+"))

    def pack(tables: list[Table], users: Indices, budget: float) -> Tables:
        for place, (name, weights, reach) in enumerate(tables):
            if is_left_out(f"cart.{name}"):
                tables[place] = Table(name, weights.select(np.zeros_like(weights.indices, np.bool_)), reach)
        return pack_tables(tables, users, budget)

    def learn(start: Blend, examples: Examples) -> Blend:
        ranker = "again" if start.columns == FIXED_AGAIN.blend.columns else "cart"
        is_kept = np.array([not is_left_out(f"{ranker}.{column}") for column in start.columns])
        return train_blend(
            start._replace(fixed=start.fixed * is_kept),
            examples._replace(features=examples.features * is_kept),
        )

    with (
        patch("solver.ranking.baskets.signals.pack_tables", pack),
        patch("solver.ranking.baskets.fit.train_blend", learn),
    ):
        return fit_spectrec(known, items, without)


def own_gains(service: OfflineService, questions: Questions) -> Gains:
    options = ListOptions(include_seen=True)
    following = _next_gains(questions, lambda user: service.list_for(service.history(user), options))
    return questions.gains(ServedRows(service, {})) | ({"next": following} if len(following) else {})


def score_peers(earlier: list[Basket], questions: Questions) -> Scores:
    scores = defaultdict[str, dict[str, float]](dict)
    counters = {"counting": Counting(earlier), "recent counting": Counting(earlier, 0.1, DECAY)}
    for name, peer in (counters | {"EASE": Ease(earlier)}).items():
        for question, gains in questions._replace(next_baskets={}).gains(peer).items():
            scores[question][name] = float(gains.mean())
    if questions.next_baskets:
        for name, peer in counters.items():
            scores["again"][name] = float(_next_gains(questions, peer.again).mean())
        for name, peer in (counters | {"neighbours": Neighbours(earlier)}).items():
            scores["next"][name] = float(_next_gains(questions, peer.next_basket).mean())
    return scores


def _next_gains(questions: Questions, lists: Lists) -> Floats:
    return np.array([list_ndcg(lists(user), items) for user, items in questions.next_baskets.items()])


def change(gains: Floats, usual: Floats) -> str:
    """Describe the mean difference and its standard error, as shares of the usual gain."""
    differences = (gains - usual) / usual.mean()
    return f"{differences.mean():+.1%} ± {differences.std() / len(differences) ** 0.5:.1%}"


def score_audience(known: LogTable, earlier: list[Basket], later: list[Basket]) -> Scores:
    """Judge each item's likeliest buyers by those who went on to buy it. This list needs a database."""
    owners, buyers, lines = defaultdict(set), defaultdict(set), Counter[str]()
    for _, user, items in earlier:
        lines[user] += len(items)
        for item in items:
            owners[item].add(user)
    for _, user, items in later:
        for item in items:
            if user in lines and item in owners and user not in owners[item]:
                buyers[item].add(user)
    asked = np.random.default_rng(0).permutation(sorted(buyers))[:AUDIENCE_ITEMS].tolist()
    if not asked:
        return {}
    lately = Counter[str]()
    for _, user, items in earlier[-len(earlier) // 5 :]:
        lately[user] += len(items)
    with tempfile.TemporaryDirectory() as folder, Store.open(f"sqlite:///{folder}/audience.db") as store:
        store.migrate()
        store.events.import_batches([known.as_batch()])  # type: ignore[list-item]
        (service := Service(store)).serve(train(read_training_data(store)[0]), 1)
        lists = {
            "Spectrec": [
                [it["user_id"] for it in service.audience(item, AUDIENCE_SIZE)["users"]] for item in asked
            ]
        }
    for name, counts in ("counting", lines), ("recent counting", lately):  # the most active buyers
        ranked = [user for user, _ in counts.most_common()]
        lists[name] = [[user for user in ranked if user not in owners[item]] for item in asked]
    return {
        "audience": {
            name: float(
                np.mean(
                    [
                        list_ndcg(it, buyers[item], AUDIENCE_SIZE)
                        for it, item in zip(found, asked, strict=True)
                    ]
                )
            )
            for name, found in lists.items()
        }
    }


def read(folder: Path, validation: bool) -> tuple[LogTable, LogTable]:
    if folder.name != HOUSEHOLDS:
        split = Split.read(folder, validation)
        return split.known, split.test
    table = households(seed=int(validation))
    is_later = table.times >= np.quantile(table.times, 0.9)
    return table.select(~is_later), table.select(is_later)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("logs", nargs="*", type=Path, help=f"folders, or `{HOUSEHOLDS}` for a generated log")
    parser.add_argument("--validation", action="store_true", help="test on a part of each training file")
    parser.add_argument("--no-peers", action="store_true", help="leave the simple peers out")
    parser.add_argument(
        "--catalogue", action="store_true", help="give Spectrec the log's items, if it has any"
    )
    parser.add_argument(
        "--audience", action="store_true", help=f"also ask for audiences, by NDCG@{AUDIENCE_SIZE}"
    )
    parser.add_argument(
        "--without", nargs="+", default=[], help="also run without each of these parts, or a+b"
    )
    arguments = parser.parse_args()
    rows, ratios = [], []
    for folder in arguments.logs or [Path(os.environ["SPECTREC_DATASETS"], "logs", name) for name in LOGS]:
        known, test = read(folder, arguments.validation)
        earlier, later = (baskets_of(table, BY_NAME, {}) for table in (known, test))
        has_items = arguments.catalogue and (folder / "items.csv.gz").exists()
        items = read_catalogue(folder / "items.csv.gz") if has_items else None
        questions = Questions.of(earlier, later)
        usual = own_gains(fit_spectrec(known, items), questions)
        lacking = {it: own_gains(fit_without(known, items, it), questions) for it in arguments.without}
        peers = {} if arguments.no_peers else score_peers(earlier, questions)
        scores = {it: peers.get(it, {}) | {"Spectrec": float(gains.mean())} for it, gains in usual.items()}
        for question, found in (
            scores | (score_audience(known, earlier, later) if arguments.audience else {})
        ).items():
            row = {"log": folder.name, "question": question} | {
                name: f"{it:.4f}" for name, it in found.items()
            }
            for name, gains in lacking.items():
                if question in gains:
                    row[f"without {name}"] = change(gains[question], usual[question])
            if best := max((score for name, score in found.items() if name != "Spectrec"), default=0):
                row["÷ best peer"] = f"{found['Spectrec'] / best:.2f}"
                ratios += [found["Spectrec"] / best] * (question in ("together", "cart", "next"))
            rows.append(row)
            print(row, file=sys.stderr, flush=True)
    names = "log", "question", "counting", "recent counting", "EASE", "neighbours", "Spectrec", "÷ best peer"
    header = [name for name in names if any(name in row for row in rows)]
    header += [f"without {name}" for name in arguments.without]
    print_table(header, [[row.get(name, "-") for name in header] for row in rows])
    if ratios:
        print(f"Mean of together, cart and next ÷ the best peer: {np.mean(ratios):.3f}.")


if __name__ == "__main__":
    main()
