"""The usual names of columns, best first, as patterns over a name in lower case without punctuation."""

import re
from collections.abc import Sequence

from app.files.table import normalize_name

_PEOPLE = (
    "(customer|cust|reviewer|rater|member|client|person|visitor|account|profile|critic|reader|viewer"
    "|listener|shopper|buyer|consumer|subscriber|player|student|learner|guest|respondent|participant|voter"
    "|benutzer|nutzer|kunde|kunden|utilisateur|usuario|cliente|utente|gebruiker)"
)
_THINGS = (
    "(movie|film|product|prod|book|anime|manga|show|series|video|song|track|album|artist|game|app|joke"
    "|recipe|business|restaurant|place|venue|hotel|listing|course|article|content|beer|wine|podcast"
    "|artikel|produkt|buch|produit|livre|producto|produto|prodotto|pelicula|libro|articulo)"
)
_OF_ITEM = f"(item|lineitem|variant|{_THINGS})"
_KEY = "(key|no|nr|num|number|code|uuid|guid|idx|index|identifier)"
_BAR_CODE = "asin|isbn|sku|ean|upc|gtin|stockcode"
_OTHER_CODE = ("parentasin", "isbn13", "isbn10", "imdbid|imdbtitleid|tconst|const", "tmdbid", "titleid")
_ITEM_ID = ("itemid|iditem|iid", f"{_THINGS}id|id{_THINGS}|beerbeerid")
_ITEM_KEY = (f"item{_KEY}", f"{_THINGS}{_KEY}")
_SHOP_CODE = (f"{_OF_ITEM}sku", f"{_OF_ITEM}?(handle|slug)")
_ITEM_WORD = ("items?", f"{_THINGS}s?")
_TITLE = f"(item|{_THINGS})(title|name)"
# Ids of the row itself, or of something that is plainly not what was rated.
_NOT_AN_ITEM = (
    f"(user|{_PEOPLE}|review|rating|row|record|order|session|transaction|event|interaction|category|genre"
    "|author|seller|store|shop|brand|device|group|parent|tenant|comment|commentalter|invoice|basket|cart"
    "|line|lineitem|orderitem|orderline|response|anonymous|cookie|userpseudo|distinct|visit)_id"
)
_ANY_OTHER_ID = f"(?!{_NOT_AN_ITEM}).+_id"

EMAIL = ("(user)?email(address)?", f"({_PEOPLE}|(comment|review)?author|billing|contact)email(address)?")
DISPLAY_NAME = (f"(review)?{_PEOPLE}name", "(user)?(display|nick|full)name|(comment|review)author(name)?")
USER = (
    *("userid|iduser|uid", f"{_PEOPLE}id|id{_PEOPLE}", f"user{_KEY}", f"{_PEOPLE}{_KEY}", "users?"),
    *(f"{_PEOPLE}s?", "username", DISPLAY_NAME[0], "authorid", *EMAIL, DISPLAY_NAME[1]),
)
VISITOR = ("(anonymous|userpseudo|distinct|cookie|device|fullvisitor)id",)
SESSION = (f"(user)?(session|visit)(id|{_KEY})?",)
ORDER = (f"(order|invoice|transaction|basket|cart|receipt)(id|{_KEY})?",)
ITEM = (
    *(*_ITEM_ID, _BAR_CODE, *_OTHER_CODE, *_ITEM_KEY, *_ITEM_WORD, *_SHOP_CODE, _ANY_OTHER_ID, _TITLE),
    *("title", f"(letterboxd|page|{_OF_ITEM})?ur[il]", "lineitemname|pagepath"),
)
OWN_RATING = ("(my|your)(rating|score)s?",)
RATING = (
    "(user|my|your)?ratings?",
    f"(item|{_THINGS}|star|review|overall|customer)ratings?|rating(value|score|stars)",
    "(review)?(stars?|overall)",
    "(user|my|your|review)?score",
    "bewertung|sterne|calificacion|puntuacion|valoracion|avaliacao|valutazione|beoordeling",
    "rate|vote|grade|preference|points|value|note|nota",
)
TIMESTAMP = (
    "(rating|review|event)?timestamp(ms|utc)?",
    "unix(review)?time(stamp)?|epoch|ts|tstamp",
    "(rat|review)(ed)(at|on|date|time)|(rating|review)date(time)?|date(rated|reviewed)",
    "(rating|review|event)time",
    "datetime|date|datum|fecha|zeitstempel",
    "time",
    "(last)?(updated|modified)(at|on|date)?|date(updated|modified)",
    "(created|submitted|added)(at|on|date)?|date(created|submitted|added)|(submission|creation)(time|date)",
    *("commentdategmt", "commentdate"),
)
_EVENT_NOUNS = "(event|order|invoice|purchase|transaction|sale|visit|view|click|play|watch|listen|bestell)"
_EVENT_VERBS = "(occurred|ordered|purchased|viewed|clicked|played|watched|listened)"
EVENT_TIMESTAMP = (
    *TIMESTAMP[:2],
    f"(order)?{_EVENT_NOUNS}(timestamp|datetime)|{_EVENT_VERBS}(at|on)",
    f"{_EVENT_NOUNS}(date|datum)|{_EVENT_VERBS}date|date{_EVENT_VERBS}",
    f"{_EVENT_NOUNS}time",
    *TIMESTAMP[4:6],
    TIMESTAMP[7],  # a row's last change says less than its creation does about when the event was
    TIMESTAMP[6],
    "(paid|sent|received|start|started|end)(at|time)",
)
EVENT_TYPE = (
    "(event|action|interaction|activity|behaviou?r|feedback)(type|name)",
    "event|action|interaction|activity|behaviou?r|verb|ereignis|aktion",
    "type",
)
EVENT_VALUE = (
    f"(order|{_OF_ITEM})?(quantity|qty)(ordered|sold)?|units|menge|anzahl|quantite|cantidad",
    "(event)?value",
    "(play|view|listen|click|purchase)?count|plays|views|listens|clicks|weight",
    "(hours|minutes)(played|watched)?|playtime",
    "amount",
)
PRICE = (
    "price",
    f"(unit|current|selling|{_OF_ITEM})price|price(usd|eur|gbp|amount|value)|preis|prix|precio|prezzo|preco",
    "(regular|retail|list|base)price",
    "saleprice",
)
CATALOGUE_ID = (
    *(*_ITEM_ID, f"id|{_BAR_CODE}", *_OTHER_CODE, *_ITEM_KEY),
    *(_ANY_OTHER_ID, *_ITEM_WORD, *_SHOP_CODE),
)
TITLE = (
    *("title", _TITLE, "name", "primarytitle|displayname", "originaltitle"),
    *("titel|titre|titulo|titolo|label", f"item|{_THINGS}"),
)
CATEGORIES = (
    *("categories", "genres", f"(item|{_THINGS})?category(name)?", f"(item|{_THINGS})?genres?"),
    *("kategorien?|categorias?|categorie|generos?", "maincategory|listedin", "tags"),
)
DESCRIPTION = (
    "description",
    f"({_OF_ITEM}|long|full)description|desc|beschreibung|descripcion|descrizione|descricao",
    "body(html)?|overview|synopsis|plot|summary|abstract|shortdescription",
)
BRAND = ("brands?", f"brandname|{_OF_ITEM}brand|marke|marque|marca", "manufacturer|hersteller", "vendor")
LINK = ("url|link", f"(page|canonical|{_OF_ITEM})(url|link)|permalink")
IMAGE = (
    "(image|img|im)(url|link|src)|image|img",
    f"(main|featured|{_OF_ITEM})image(url|link)?|images|imageurls",
    "(thumbnail|picture|photo|poster|cover)(url|link)?|bild",
)
IN_STOCK = ("(is)?instock", "availability|stockstatus|(is)?available|verfugbarkeit|lieferbar")
STOCK = (
    "stock",
    "(variant)?(stock|inventory)(quantity|qty|count|level)?|(quantity|qty|units)(instock|available|onhand)"
    "|(lager)?bestand",
)
ABOUT_AN_ITEM = (
    *(*CATEGORIES, *DESCRIPTION, *PRICE, *BRAND, *LINK, *IMAGE),
    "(release)?year|authors?|directors?|publisher|title",
)


def is_named(name: str, patterns: Sequence[str]) -> bool:
    """Whether a column's name matches any of the patterns."""
    return bool(re.fullmatch("|".join(patterns), normalize_name(name)))


def spellings(name: str) -> tuple[str, str]:
    """Normalize a name twice: as usual, and with `_id` where id is a word of its own (unlike in `paid`)."""
    letters = normalize_name(name)
    ends_in_id = re.search(r"(?:[\W_][iI][dD]|[a-z]I[dD])\W*$", name[-200:])
    return letters, letters.removesuffix("id") + "_id" if ends_in_id else letters
