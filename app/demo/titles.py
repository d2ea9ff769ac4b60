"""Invented film titles from which a reader can guess the genre."""

from itertools import product

import numpy as np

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


def invent_titles(genre: str, count: int, random: np.random.Generator) -> list[str]:
    """Return `count` different titles of one genre."""
    beginnings, endings = (phrases.split(", ") for phrases in _PHRASES[genre])
    titles = [f"{beginning} {ending}" for beginning, ending in product(beginnings, endings)]
    return [titles[index] for index in random.choice(len(titles), count, replace=False)]
