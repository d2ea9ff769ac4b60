"""Generates the demo's films, viewers and ratings.

Every viewer loves one genre, likes a second and cannot stand a third. Their id names the first, as in
`mystery-fan-7`, so that anyone can check a list against the truth. The model sees only the ratings.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from app.records import ItemUpdate, RatingBatch
from app.values import DAY, now

FILMS_PER_GENRE = 50
FANS_PER_GENRE = 150
# Stars added to a film of the genre that a viewer loves, likes and cannot stand.
_GENRE_EFFECTS = (1.3, 0.6, -1.3)

# A title is one of a genre's beginnings followed by one of its endings.
_PHRASES = {
    "Science fiction": (
        "Signal from, Last Orbit of, The Engines of, Dawn over, Stranded on, The Robots of, Slow Light to, "
        "Gravity Fails on, The Clones of, Cold Sleep to, Distress Call from, First Landing on",
        "Ganymede, Station Nine, Proxima B, the Copper Moon, Tau Ceti, the Glass Planet, Vega Prime, "
        "Outpost Zero, Enceladus, the Ninth Colony, Callisto, the Far Comet",
    ),
    "Mystery": (
        "Murder at, The Riddle of, A Body at, No Alibi at, The Witness at, Poison at, The Forger of, "
        "Three Clues at, The Inquest at, A Stranger at, Fingerprints at, The Detective of",
        "Heron Lodge, Pier Eleven, the Night Market, Quince Lane, the Chess Club, Saltmarsh Hall, "
        "Platform Six, the Clock Museum, Juniper Court, the Winter Fair, Larch Abbey, the Toll House",
    ),
    "Romance": (
        "Love Letters from, A Summer in, One Last Dance in, Meet Me in, Two Hearts in, A Wedding in, "
        "Second Chances in, A Kiss in, Slow Mornings in, The Florist of, Eloping to, Sweethearts in",
        "Porto, Trieste, the Lemon Grove, Bruges, Valparaíso, the Lavender Hills, Tallinn, Ravello, "
        "the Harbour Town, Antibes, Lucca, the Plum Orchard",
    ),
    "Comedy": (
        "Nobody Invited, Too Late for, How to Lose, Grandma Hires, Stuck with, Please Return, "
        "Weekend with, Who Ordered, Accidentally Adopting, Road Trip with, Never Trust, Babysitting",
        "the Llama, the Brass Band, the Tax Inspector, Forty Ducks, the Wrong Twin, the Mayor's Parrot, "
        "the Bowling Team, the Stunt Double, a Rented Goat, the Mime, Six Plumbers, the Mascot",
    ),
    "Horror": (
        "Whispers in, Something Waits in, Do Not Enter, The Thing in, Screams from, No Way Out of, "
        "Bones under, Midnight in, It Knocks in, The Curse of, Teeth in, Lights Out in",
        "the Root Cellar, Ward Thirteen, the Drowned Chapel, the Black Marsh, the Doll Factory, "
        "the Salt Mine, Crow Hollow, the Ossuary, the Boiler Room, the Empty School, Gallows Wood, "
        "the Ninth Crypt",
    ),
    "Fantasy": (
        "The Dragon of, A Crown for, The Last Wizard of, Quest for, The Runes of, Giants of, "
        "The Sword of, A Spell over, The Griffin of, Heirs of, The Elf Queen of, Goblins of",
        "Emberholt, the Amber Isles, Thornmere, the Seventh Tower, Frostgarth, the Sunken Realm, "
        "Mistvale Keep, the Silver Fen, Oakenspire, the Cloud Citadel, Wyrmhollow, the Ashen Throne",
    ),
    "Western": (
        "Showdown at, The Sheriff of, Stagecoach to, Six Riders to, Gold Fever at, Outlaws of, "
        "A Bounty at, Cattle Drive to, Hard Trail to, The Marshal of, Sundown at, Rustlers of",
        "Dry Kettle, Mule Creek, Rattler Gulch, Tin Cup Pass, Fort Sorrow, Broken Spur, Coyote Flats, "
        "Cinder Mesa, Two Buzzards, Lantern Ridge, Dustwater, Saddle Fork",
    ),
    "Nature": (
        "A Year with, The Secret Life of, In Search of, Among, The Long Journey of, Saving, "
        "Winter with, Listening to, The World of, Following, Raised by, The Return of",
        "Sea Otters, the Arctic Tern, Leafcutter Ants, the Manta Ray, Snow Geese, the Pangolin, "
        "River Dolphins, Fireflies, the Ibex, Giant Tortoises, Puffins, the Cuttlefish",
    ),
}
GENRES = tuple(_PHRASES)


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
    noise = random.normal(0, 0.5, affinity.shape)
    stars = np.clip(np.rint(3.1 + generosity + quality + affinity + noise), 1, 5)

    # People mostly watch what is well known and what they expect to like.
    appeal = np.exp(0.9 * affinity + quality + random.normal(0, 0.5, len(items)))
    films_seen = random.integers(15, 80, (len(viewers), 1))
    chances = films_seen * appeal / appeal.sum(axis=1, keepdims=True)
    rows, cols = np.nonzero(random.random(appeal.shape) < chances)
    ratings = RatingBatch(
        user_ids=[viewers[row] for row in rows],
        item_ids=[items[col].item_id for col in cols],
        ratings=stars[rows, cols].tolist(),
        timestamps=(now() - random.integers(0, 365 * DAY, len(rows))).tolist(),
    )
    return DemoData(items, ratings)


def _films(random: np.random.Generator) -> tuple[list[ItemUpdate], NDArray[np.float64]]:
    """Return the catalogue, and a films × genres array of how much each film belongs to each genre."""
    films = [(title, genre) for genre in GENRES for title in _titles(genre, FILMS_PER_GENRE, random)]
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
            tastes[len(viewers), [loved, *random.choice(others, 2, replace=False)]] += _GENRE_EFFECTS
            viewers.append(f"{genre.lower().replace(' ', '-')}-fan-{number}")
    return viewers, tastes


def _titles(genre: str, count: int, random: np.random.Generator) -> list[str]:
    """Return `count` different titles of one genre."""
    beginnings, endings = (phrases.split(", ") for phrases in _PHRASES[genre])
    titles = [f"{beginning} {ending}" for beginning, ending in product(beginnings, endings)]
    return [titles[index] for index in random.choice(len(titles), count, replace=False)]
