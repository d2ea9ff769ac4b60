"""The usual names of columns, best first, as patterns over a name in lower case without punctuation."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from app.domain.values import quote_value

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
LINES = "(line(item)?|orderitem|orderline|item|product|variant|variation)s"  # an array in a record
_KEY = "(key|no|nr|num|number|nummer|code|uuid|guid|idx|index|identifier)"
_SKU, _CODE, _EAN = "sku|stockcode", "asin|isbn", "ean|upc|gtin"
_ITEM_ID = ("itemid|iditem|iid", f"{_THINGS}id|id{_THINGS}|beerbeerid")
_OTHER_CODE = ("parentasin", "isbn13", "isbn10", "imdbid|imdbtitleid|tconst|const", "tmdbid", "titleid")
_ITEM_KEY = (*_OTHER_CODE, f"item{_KEY}", f"{_THINGS}{_KEY}", f"ref(erence)?{_THINGS}")
_ITEM_WORD = ("items?", f"{_THINGS}s?", f"{_OF_ITEM}sku", f"{_OF_ITEM}?(handle|slug)")
_TITLE = f"(item|{_THINGS})(title|name)"
FOREIGN_TITLE = f"{_THINGS}?bezeichnung|designation|libelle|nom(du|de)?{_THINGS}"
_ANY_OTHER_ID = (  # but for those of the row itself, or of something that is plainly no item
    f"(?!(user|{_PEOPLE}|review|rating|row|record|order|session|transaction|event|interaction|category|genre"
    "|author|seller|store|shop|brand|device|group|parent|tenant|comment|commentalter|invoice|basket|cart"
    "|line|lineitem|orderitem|orderline|response|anonymous|cookie|userpseudo|distinct|visit|message|payment"
    "|receipt)_id).+_id"
)
_ENDS_IN_ID = re.compile(r"([\W_][iI][dD]|[a-z]I[dD])$")

EMAIL = ("(user)?email(address)?", f"({_PEOPLE}|(comment|review)?author|billing|contact)email(address)?")
DISPLAY_NAME = (f"(review)?{_PEOPLE}name", "(user)?(display|nick|full)name|(comment|review)author(name)?")
USER = (
    *("userid|iduser|uid", f"{_PEOPLE}id|id{_PEOPLE}", f"user{_KEY}", f"{_PEOPLE}{_KEY}", "users?"),
    *(f"{_PEOPLE}|customers|clients", "(buyer)?username", DISPLAY_NAME[0], "authorid"),
    *(*EMAIL, DISPLAY_NAME[1]),
)
VISITOR = (
    "(anonymous|userpseudo|distinct|cookie|device|fullvisitor)id",
    f"(user)?(session|visit|cart)(id|{_KEY})?",
)
ORDER = (
    f"(order|bestell)(id|{_KEY}|name|ref|reference)?|idorder|bestellung|(n|no|numero)?(de)?(commande|pedido)",
    f"(invoice|receipt|basket|salesorder|amazonorder|rechnungs)(id|{_KEY})?",
    f"transaction(id|{_KEY})?",
)
LINE_TITLE = (f"{_TITLE}|(lineitem|{LINES})(title|name)", "title", f"{_OF_ITEM}?description", FOREIGN_TITLE)
ITEM = (
    *(*_ITEM_ID, _SKU, _CODE, _EAN, *_ITEM_KEY, *_ITEM_WORD, _ANY_OTHER_ID, *LINE_TITLE[:2]),
    f"(letterboxd|page|{_OF_ITEM})?ur[il]|pagepath",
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
_EXACT_TIME = ("(rating|review|event)?timestamp(ms|utc)?", "unix(review)?time(stamp)?|epoch|ts|tstamp")
_ANY_TIME = ("datetime|date|datum|fecha|zeitstempel", "time")
_CHANGED = "(last)?(updated|modified)(at|on|date)?|date(updated|modified)"
_CREATED = "(date)?(created|submitted|added)(at|on|date)?|(submission|creation)(time|date)"
TIMESTAMP = (
    *_EXACT_TIME,
    "(rat|review)(ed)(at|on|date|time)|(rating|review)date(time)?|date(rated|reviewed)",
    *("(rating|review|event)time", *_ANY_TIME, _CHANGED, _CREATED, "commentdategmt", "commentdate"),
)
_EVENT_NOUNS = "(event|order|invoice|purchase|transaction|sale|visit|view|click|play|watch|listen|bestell)"
_EVENT_VERBS = "(occurred|ordered|purchased|viewed|clicked|played|watched|listened)"
EVENT_TIMESTAMP = (
    *(*_EXACT_TIME, f"(order)?{_EVENT_NOUNS}(timestamp|datetime)|{_EVENT_VERBS}(at|on)"),
    *(f"{_EVENT_NOUNS}(date|datum)|{_EVENT_VERBS}date|date{_EVENT_VERBS}", f"{_EVENT_NOUNS}time"),
    *(_ANY_TIME[0], "date(created|add|(de)?commande)", _ANY_TIME[1], _CREATED, _CHANGED),
    "(paid|sent|received|start|started|end)(at|time)",
)
ORDER_DATE = ("(order|invoice|purchase|sale|bestell)(date|datum|time|datetime)|(ordered|purchased)(at|on)",)
EVENT_TYPE = (
    "(event|action|interaction|activity|behaviou?r|feedback)(type|name)",
    "event|action|interaction|activity|behaviou?r|verb|ereignis|aktion",
    "type",
)
EVENT_VALUE = (
    f"(order|{_OF_ITEM})?(quantity|qty)(ordered|sold|purchased)?|units|menge|anzahl|quantite|cantidad",
    "(event)?value",
    "(play|view|listen|click|purchase)?count|plays|views|listens|clicks|weight",
    "(hours|minutes)(played|watched)?|playtime",
    "amount",
)
PRICE = (
    "price",
    f"(unit|current|selling|{_OF_ITEM})price|price(usd|eur|gbp|amount|value)|preis|prix|precio|prezzo|preco",
    f"{_OF_ITEM}?(unit)?price(tax)?incl(uded)?|{_OF_ITEM}unitprice|prix(unitaire|devente)?ttc|soldfor",
    "(regular|retail|list|base)price|(einzel|stuck|verkaufs)preis|prixunitaire|(unit)?price(tax)?excl(uded)?",
)
SALE_PRICE = ("(sale|special|discounted|offer|promo)price|angebotspreis",)
LINE_TOTAL = (f"(line|row|{_OF_ITEM})(sub)?(total(price)?|amount|revenue)|netsales", "grosssales")
ANY_TOTAL = ("(sub)?total(price|amount)?|sales|revenue|amount|value|gesamt(preis)?|betrag",)
ORDER_STATUS = ("(order|financial|payment|fulfill?ment|bestell|zahlungs)?status|orderstate|statut|estado",)
CANCELLED = ("(is)?(cancell?ed|void(ed)?)(at|on|date)?|datecancell?ed|cancel(lation)?date|(is)?refunded",)
_SHOWN = "(is|product)?(published|active|enabled|visible)|aktiv|actif"
ITEM_STATUS = (f"(product|post)?status|(catalog)?visibility|{_SHOWN}",)
CATALOGUE_ID = (*_ITEM_ID, f"id|{_SKU}|{_CODE}", _EAN, *_ITEM_KEY, _ANY_OTHER_ID, *_ITEM_WORD, "reference")
TITLE = (
    *("title", _TITLE, "name", "primarytitle|displayname", "originaltitle"),
    *("titel|titre|titulo|titolo|label", f"item|{_THINGS}", f"{FOREIGN_TITLE}|nom"),
)
CATEGORIES = (
    *("categories", "genres", f"(item|{_THINGS})?category(name)?", f"(item|{_THINGS})?genres?"),
    *("kategorien?|categorias?|categorie|generos?", "maincategory|listedin", "tags", "collections?"),
)
DESCRIPTION = (
    "description",
    f"({_OF_ITEM}|long|full)description|desc|beschreibung|descripcion|descrizione|descricao",
    "body(html)?|overview|synopsis|plot|summary|abstract|shortdescription",
)
ATTRIBUTES = {  # those that are read unasked
    "price": PRICE,
    "brand": ("brands?", f"brandname|{_OF_ITEM}brand|mar(ke|que|ca)", "manufacturer|hersteller", "vendor"),
    "in_stock": ("(is)?instock", "availability|stockstatus|(is)?available|verfugbarkeit|lieferbar"),
    "stock": (
        "stock",
        "(variant|current)?(stock|inventory)(quantity|qty|count|level)?|(lager)?bestand",
        "(quantity|qty|units)(instock|available|onhand)",
    ),
    "link": ("url|link", f"(page|canonical|{_OF_ITEM})(url|link)|permalink|linkhref"),
    "image": (
        "(image|img|im)(url|link|src)|image|img",
        f"(main|featured|base|{_OF_ITEM})image(url|link)?|images|imageurls",
        "(thumbnail|picture|photo|poster|cover)(url|link)?|bild",
    ),
}


@lru_cache(4096)
def letters(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name[:200]).casefold()))


def normalize(name: str) -> str:
    """As `letters`, but without the remarks of `user_id:token` and `Rating (1-5)`."""
    return letters(re.sub(r"(?<=\w)\s*(\(.*\)|\[.*\]|:(token|float)\w*)\s*$", "", name[:200]))


def best_named(header: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """Find the columns that match the first pattern that any does. `_id` in one is id as a word."""
    bare = [normalize(name) for name in header]
    marked = [normalize(name)[:-2] + "_id" if _ENDS_IN_ID.search(name) else "" for name in header]
    for pattern in map(re.compile, patterns):
        spelled = marked if "_id" in pattern.pattern else bare
        if columns := [column for column, name in enumerate(spelled) if pattern.fullmatch(name)]:
            return columns
    return []


def is_named(name: str, patterns: Sequence[str]) -> bool:
    return bool(best_named([name], patterns))


def quote_names(names: Sequence[str]) -> str:
    """Quote a few names for a message."""
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(map(quote_value, names[:12])) + more
