"""A made-up audience for a made-up film catalogue.

Every viewer loves one genre, likes a second and cannot stand a third. Their id names the first, as in
`mystery-fan-7`, so that anyone can check a list against the truth. The model sees only the ratings.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.demo.titles import GENRES, invent_titles
from app.records import ItemUpdate, RatingBatch
from app.values import now

FILMS_PER_GENRE = 50
FANS_PER_GENRE = 150
# Stars added to a film of the genre that a viewer loves, likes and cannot stand.
_FEELINGS = (1.3, 0.6, -1.3)
_YEAR = 365 * 86_400 * 1_000_000


@dataclass(frozen=True)
class DemoData:
    items: list[ItemUpdate]
    ratings: RatingBatch


def generate(seed: int = 0) -> DemoData:
    """Return the same films and ratings for the same seed, dated within the past year."""
    random = np.random.default_rng(seed)
    items, genre_shares = _films(random)
    viewers, tastes = _viewers(random)
    affinity = tastes @ genre_shares.T
    quality = random.normal(0, 0.3, len(items))
    generosity = random.normal(0, 0.25, (len(viewers), 1))
    stars = np.clip(
        np.rint(3.1 + generosity + quality + affinity + random.normal(0, 0.5, affinity.shape)), 1, 5
    )

    # People mostly watch what is well known and what they expect to like.
    appeal = np.exp(0.9 * affinity + quality + random.normal(0, 0.5, len(items)))
    films_seen = random.integers(15, 80, (len(viewers), 1))
    rows, cols = np.nonzero(
        random.random(appeal.shape) < films_seen * appeal / appeal.sum(axis=1, keepdims=True)
    )
    ratings = RatingBatch(
        user_ids=[viewers[row] for row in rows],
        item_ids=[items[col].item_id for col in cols],
        ratings=stars[rows, cols].tolist(),
        timestamps=(now() - random.integers(0, _YEAR, len(rows))).tolist(),
    )
    return DemoData(items, ratings)


def _films(random: np.random.Generator) -> tuple[list[ItemUpdate], NDArray[np.float64]]:
    """Return the catalogue, and a films × genres array of how much each film belongs to each genre."""
    films = [(title, genre) for genre in GENRES for title in invent_titles(genre, FILMS_PER_GENRE, random)]
    items = []
    shares = np.zeros((len(films), len(GENRES)))
    for number, index in enumerate(random.permutation(len(films))):
        title, genre = films[index]
        items.append(ItemUpdate(f"film-{number + 1:03}", title, (genre,)))
        shares[number, GENRES.index(genre)] = random.uniform(0.8, 1.1)
    return items, shares


def _viewers(random: np.random.Generator) -> tuple[list[str], NDArray[np.float64]]:
    """Return the viewers' ids, and a viewers × genres array of their tastes in stars."""
    viewers: list[str] = []
    tastes = random.normal(0, 0.2, (len(GENRES) * FANS_PER_GENRE, len(GENRES)))
    for loved, genre in enumerate(GENRES):
        others = np.delete(np.arange(len(GENRES)), loved)
        for number in range(1, FANS_PER_GENRE + 1):
            tastes[len(viewers), [loved, *random.choice(others, 2, replace=False)]] += _FEELINGS
            viewers.append(f"{genre.lower().replace(' ', '-')}-fan-{number}")
    return viewers, tastes
