"""Shops' exports and feeds, from the file to the store, with no options."""

import csv
import io
import json
import os
import random
from pathlib import Path

import pytest

from app.data import transfer
from app.domain.errors import Invalid
from app.domain.records import EventBatch, ItemUpdate
from app.domain.values import parse_timestamp
from app.files import EVENTS, ITEMS, RATINGS, ReadOptions
from app.store import Store
from tests.files import shops
from tests.files.samples import parquet, source, workbook

SHOPIFY_LINES = [
    ("guest:#2004", "TRW", 1, "#2004", 31),
    ("guest:#2004", "TWN", 1, "#2004", 7),
    ("guest:#2005", "TWN", 1, "#2005", 7),
    ("ida@example.org", "GLV-L", 1, "#2003", 13),
    ("ida@example.org", "GLV-S", 1, "#2001", 12),
    ("ida@example.org", "TWN", 2, "#2001", 7),
    ("joe@example.org", "TRW", 1, "#2002", 31),
]


def load(store, content, kind=RATINGS, force=False, dry_run=False, **options):
    """Import as the command does."""
    content = content if isinstance(content, Path) else source(content)
    return transfer.import_file(
        store,
        kind,
        content,
        ReadOptions(**options),
        or_events=True,
        or_items=True,
        force=force,
        dry_run=dry_run,
    )


def exported(store, kind, format="jsonl"):
    return b"".join(transfer.export_file(store, kind, format)).decode()


def events(store, *fields):
    fields = fields or ("user_id", "item_id", "value", "order_id", "price")
    rows = map(json.loads, exported(store, EVENTS).splitlines())
    return sorted((tuple(row.get(field) for field in fields) for row in rows), key=str)


def catalogue(store):
    return {item.item_id: item for batch in store.items.export() for item in batch}


def hidden(store):
    return {id for id, item in catalogue(store).items() if item.hidden}


def rows_of(content):
    return list(csv.reader(io.StringIO(content)))


def as_csv(rows, **dialect):
    csv.writer(written := io.StringIO(), **dialect).writerows(rows)
    return written.getvalue()


def without(content, name):
    header, *rows = rows_of(content)
    return as_csv([header, *([c * (n != name) for n, c in zip(header, row, strict=True)] for row in rows)])


def test_shopify_orders_are_purchases_with_their_orders_and_prices(store):
    imported = load(store, shops.SHOPIFY_ORDERS)
    assert events(store) == SHOPIFY_LINES
    assert set(events(store, "type")) == {("purchase",)}
    assert ("TWN", "2025-04-14T13:00:00Z") in events(store, "item_id", "timestamp")
    assert (imported.format.source, imported.new) == ("Shopify's order export", 7)
    assert imported.left_out == {"cancelled, refunded or unpaid": 3}


def saved_otherwise(content):
    header, *rows = rows_of(content)
    shuffled = random.Random(1).sample(rows, len(rows))
    return {
        "shuffled": as_csv([header, *shuffled]),
        "reversed": as_csv([header, *rows[::-1]]),
        "semicolons": as_csv([header, *rows], delimiter=";").replace(".00", ",00"),
        "unicode text": as_csv([["Export"], [], header, *rows], delimiter="\t").encode("utf-16"),
        "workbook": workbook(Sheet=[header, *rows]),
        "parquet": parquet(**{name: [row[at] or None for row in rows] for at, name in enumerate(header)}),
        "json": json.dumps([{n: c or None for n, c in zip(header, row, strict=True)} for row in rows]),
    }


@pytest.mark.parametrize("form", saved_otherwise(shops.SHOPIFY_ORDERS))
def test_orders_and_products_give_the_same_however_they_are_saved(sqlite_store, form):
    load(sqlite_store, saved_otherwise(shops.SHOPIFY_ORDERS)[form])
    assert events(sqlite_store) == SHOPIFY_LINES
    load(sqlite_store, saved_otherwise(shops.SHOPIFY_PRODUCTS)[form])
    first = catalogue(sqlite_store)
    load(sqlite_store, shops.SHOPIFY_PRODUCTS)
    assert catalogue(sqlite_store) == first


def test_an_order_keeps_its_fields_across_the_chunks_of_a_long_file(sqlite_store):
    lines = (
        f"{n // 7},{f'c{n // 7},2025-01-20,cancelled' if n % 7 == 0 else ',,'},s{n % 7}\n"
        for n in range(2100)
    )
    content = "order,customer,date,status,sku\n" + "".join(lines)
    assert load(sqlite_store, content).left_out == {"cancelled, refunded or unpaid": 2100}
    assert load(sqlite_store, content.replace("cancelled", "paid")).undated == 0
    assert (sqlite_store.stats().users, sqlite_store.stats().events) == (300, 2100)


def test_a_second_import_adds_nothing_and_a_cancellation_removes_its_lines(store):
    load(store, shops.SHOPIFY_ORDERS)
    assert load(store, shops.SHOPIFY_ORDERS, dry_run=True).new == 0
    assert load(store, shops.SHOPIFY_ORDERS, type="purchase").new == 0
    later = load(store, shops.SHOPIFY_ORDERS.replace("paid,26.00", "refunded,26.00"))
    assert (later.new, later.removed) == (0, 2)
    assert events(store) == [line for line in SHOPIFY_LINES if line[3] != "#2001"]


def test_orders_that_were_stored_as_interactions_are_corrected_and_not_doubled(store):
    users, items = ["ida@example.org", "kim@example.org"], ["GLV-S", "CLO"]
    times = [parse_timestamp(f"2025-04-{day}T13:00:00Z") for day in (14, 18)]
    store.events.write(EventBatch(users, items, ["interaction"] * 2, [1.0] * 2, times))
    load(store, shops.SHOPIFY_ORDERS)
    assert events(store) == SHOPIFY_LINES


def test_orders_read_as_a_catalogue_give_titles_and_nothing_of_the_customers(sqlite_store):
    load(sqlite_store, shops.SHOPIFY_ORDERS, ITEMS, attribute_columns="all")
    items = catalogue(sqlite_store)
    assert items.keys() == {"GLV-S", "GLV-L", "TWN", "TRW", "CLO"} and not hidden(sqlite_store)
    assert items["TWN"][1:] == ("Jute twine", (), False, None, {"price": 7, "brand": "Fern"}, None)


def test_shopify_variants_inherit_from_their_product(store):
    imported = load(store, shops.SHOPIFY_PRODUCTS)
    items = catalogue(store)
    assert (imported.kind, imported.stored, sum(imported.left_out.values())) == ("items", 5, 1)
    offer = {
        "price": 13,
        "brand": "Fern",
        "stock": 0,
        "in_stock": False,
        "image_src": "https://example.org/g1.jpg",
    }
    assert items["GLV-L"][1:] == (
        "Garden glove - L",
        ("Home, Garden > Wear",),
        False,
        "Soft goatskin & cotton.\nWashable.",
        offer,
        "glove",
    )
    assert (items["TWN"].title, items["TWN"].categories) == ("Jute twine", ("Ties",))
    assert items["TWN"].attributes["in_stock"] and items["TRW"].attributes["in_stock"]
    assert hidden(store) == {"CLO"}


def test_shopifys_newer_column_names_give_the_same(sqlite_store):
    load(sqlite_store, shops.SHOPIFY_PRODUCTS.replace("Image Src", "Product image URL"))
    before = catalogue(sqlite_store)
    header = (
        "URL handle,Title,Description,Vendor,Product category,Type,Published on online store,Option1 value,"
        "SKU,Inventory tracker,Inventory quantity,Continue selling when out of stock,Price,"
        "Product image URL,Status\n"
    )
    load(sqlite_store, header + shops.SHOPIFY_PRODUCTS.split("\n", 1)[1], sync=True)
    assert catalogue(sqlite_store) == before


def test_shopifys_json_has_the_ids_of_its_exports(sqlite_store):
    variant = {"id": 91, "product_id": 9, "title": "S", "sku": "GLV-S", "price": "12.00"}
    product = {"id": 9, "title": "Glove", "handle": "glove", "variants": [variant]}
    line = variant | {"id": 1, "title": "Glove", "name": "Glove - S", "quantity": 2}
    order = {
        "id": 4,
        "name": "#1",
        "email": "ida@example.org",
        "financial_status": "paid",
        "line_items": [line],
    }
    for document in {"products": [product]}, {"orders": [order]}:
        load(sqlite_store, json.dumps(document))
    assert events(sqlite_store) == [("ida@example.org", "GLV-S", 2, "#1", 12)]
    assert sqlite_store.items.get("GLV-S").title == "Glove - S"


def test_the_apostrophe_before_a_numeric_sku_and_a_tip_are_not_stored(sqlite_store):
    load(sqlite_store, shops.SHOPIFY_PRODUCTS.replace("TRW", "'0042"))
    load(sqlite_store, shops.SHOPIFY_ORDERS.replace("TRW", "0042") + "#2007,,,,,1,Tip,2.00,,,,,,,,\n")
    assert catalogue(sqlite_store).keys() == {"GLV-S", "GLV-L", "TWN", "0042", "CLO"}


def test_without_skus_an_item_is_a_handle_and_its_orders_find_it_by_title(store):
    orders = without(shops.SHOPIFY_ORDERS, "Lineitem sku")
    assert "import it first" in load(store, orders).format.notes[-1]
    assert {item for (item,) in events(store, "item_id")} == {
        "Garden glove - L",
        "Garden glove - S",
        "Jute twine",
        "Trowel",
    }

    assert load(store, without(shops.SHOPIFY_PRODUCTS, "Variant SKU")).rows == 4
    glove = store.items.get("glove")
    assert (glove.title, glove.attributes["price"], glove.attributes["in_stock"]) == (
        "Garden glove",
        12,
        True,
    )
    assert len(load(store, orders).format.notes) == 1
    assert (
        sorted(item for (item,) in events(store, "item_id")) == ["glove"] * 2 + ["trowel"] * 2 + ["twine"] * 3
    )


def test_woocommerce_orders_count_only_what_was_paid_for_and_kept(sqlite_store):
    load(sqlite_store, shops.WOO_ORDERS)
    assert events(sqlite_store) == [
        ("ida@example.org", "POT-S", 2, "31", 5),
        ("ida@example.org", "RAKE", 1, "31", 19),
        ("kim@example.org", "RAKE", 1, "34", 19),
    ]


def test_woocommerce_products_have_their_status_sale_and_variations(sqlite_store):
    load(sqlite_store, shops.WOO_PRODUCTS)
    items = catalogue(sqlite_store)
    assert hidden(sqlite_store) == {"HOSE", "CARD", "BOW"}
    assert [items[id].attributes["price"] for id in ("RAKE", "6", "POT", "POT-L")] == [15, 4, 5, 9]
    assert {id for id, item in items.items() if item.group_id == "POT"} == {"POT", "POT-S", "POT-L"}
    assert items["POT-L"][1:5] == ("Clay pot - L", ("Pots, tubs > Clay",), False, "Fired.\nFrost proof.")
    assert (items["RAKE"].categories, items["6"].attributes["in_stock"]) == (("Tools", "Gifts"), True)

    load(sqlite_store, without(shops.WOO_ORDERS, "SKU"))
    assert events(sqlite_store, "item_id") == [("POT-S",), ("RAKE",), ("RAKE",)]


def test_magento_keeps_the_default_view_and_groups_a_configurable_product(sqlite_store):
    assert load(sqlite_store, shops.MAGENTO_PRODUCTS).left_out == {"translation": 1}
    items = catalogue(sqlite_store)
    assert (items["CAN"].title, items["CAN"].attributes) == ("Watering can", {"in_stock": True, "price": 20})
    assert (items["CAN-9"].group_id, items["CAN-9"].categories) == ("CAN", ("Water > Cans", "Sale"))
    assert (hidden(sqlite_store), items["ROSE"].attributes["price"]) == ({"PEG", "ROSE"}, 2.5)

    load(sqlite_store, shops.MAGENTO_ORDERS)
    assert events(sqlite_store) == [("ida@example.org", "CAN-5", 2, "000000011", 20)]


def test_squares_sales_and_library_end_up_with_the_same_ids(sqlite_store):
    load(sqlite_store, shops.SQUARE_LIBRARY)
    load(sqlite_store, shops.SQUARE_SALES)
    assert events(sqlite_store) == [
        ("C7", "T2", -1, "a3", 4),
        ("C7", "T2", 1, "a2", 4),
        ("guest:a1", "CMP-L", 1, "a1", 8),
        ("guest:a1", "T1", 2, "a1", 2.5),
    ]
    assert (hidden(sqlite_store), sqlite_store.items.get("T2").group_id) == ({"PEAT"}, "Compost")


@pytest.mark.parametrize(
    "write", [shops.feed_as_tsv, shops.feed_as_xml, lambda f: shops.feed_as_xml(f, "entry")]
)
def test_a_google_feed_gives_categories_groups_and_the_prices_of_today(sqlite_store, write):
    assert load(sqlite_store, write(shops.FEED)).format.source == "a Google product feed"
    assert [(*item[:3], item.attributes, item.group_id) for item in catalogue(sqlite_store).values()] == [
        ("BULB", "Bulb", (), {"price": 2, "in_stock": True}, None),
        ("HAT-S", "Sun hat S", ("Wear > Hats",), {"price": 18, "in_stock": True}, "HAT"),
        ("SHED", "Shed & base", ("Home > Sheds",), {"price": 990, "in_stock": False}, None),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            '<!DOCTYPE rss [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><rss><item><id>&b;</id></item></rss>',
            "entities",
        ),
        ("<rss>" + "<item>" * 100_000, "nested too deeply"),
        (shops.feed_as_xml(shops.FEED)[:-30], "cut off"),
        ("<html><body>Sign in</body></html>", "web page"),
    ],
    ids=["entities", "deep", "cut off", "page"],
)
def test_xml_that_is_no_whole_and_plain_feed_is_refused(sqlite_store, content, cause):
    with pytest.raises(Invalid, match=cause):
        load(sqlite_store, content, ITEMS, skip_invalid=True)


@pytest.mark.parametrize("write", [shops.feed_as_tsv, shops.feed_as_xml])
def test_a_sync_hides_what_the_feed_lacks_and_clears_what_is_empty(store, write):
    hat, shed, bulb = shops.FEED
    load(store, write(shops.FEED))
    tonight = write([hat | {"item_group_id": "", "product_type": "", "price": ""}, shed | {"sale_price": ""}])
    assert load(store, tonight, ITEMS, sync=True).hidden == 1
    assert hidden(store) == {"BULB"} and store.items.get("SHED").attributes["price"] == 1400
    assert store.items.get("HAT-S")[2:] == ((), False, None, {"in_stock": True}, None)

    with pytest.raises(Invalid, match=r"lacks 2 of the 2 .* add --force\. Nothing was imported"):
        load(store, write([bulb]), ITEMS, sync=True)
    load(store, write([bulb]), ITEMS, sync=True, force=True)
    assert hidden(store) == {"HAT-S", "SHED"}


def test_a_draft_shows_once_it_is_active_unless_it_was_hidden_by_hand(sqlite_store):
    load(sqlite_store, shops.SHOPIFY_PRODUCTS)
    sqlite_store.items.write([ItemUpdate("TWN", hidden=True)])
    load(sqlite_store, shops.SHOPIFY_PRODUCTS.replace("draft", "active"))
    assert hidden(sqlite_store) == {"TWN"}


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
def test_each_product_of_a_ga4_event_is_an_event(sqlite_store, form):
    records = [json.loads(line) for line in shops.GA4.splitlines()]
    columns = {name: [each.get(name) for each in records] for record in records for name in record}
    imported = load(sqlite_store, shops.GA4 if form == "jsonl" else parquet(**columns))
    assert events(sqlite_store, "user_id", "item_id", "type", "value", "order_id", "price") == [
        ("9.9", "TRW", "view_item", 1, None, 31),
        ("ida", "TRW", "purchase", 1, "2001", 31),
        ("ida", "TWN", "purchase", 2, "2001", 7),
    ]
    assert imported.left_out == {"no product": 2, "no user": 1}


def test_a_segment_message_counts_once_and_its_total_is_no_price(store):
    load(store, shops.SEGMENT)
    assert events(store) == [
        ("a7", "TRW", 1, None, 31),
        ("ida", "TRW", 1, "o1", None),
        ("ida", "TWN", 2, "o1", None),
    ]


LINES = [("ida", "A", 2, "7", 5), ("ida", "B", 1, "7", 3)]
NESTED = [
    {"sku": "A", "id": 91, "quantity": 2, "price": "5.00"},
    {"sku": "B", "id": 92, "quantity": 1, "price": 3},
]
UNDESCRIBED = {
    "line totals": "Order No,Customer,SKU,Qty,Line Total,Order Status\n7,ida,A,2,10,Shipped\n"
    "7,ida,B,1,3,Shipped\n8,joe,A,1,5,Cancelled by buyer",
    "a total for each line": "Invoice,Client,Product Code,Quantity,Total\n7,ida,A,2,$10.00\n7,ida,B,1,$3.00",
    "merged cells": "Order ID,Customer,Date,SKU,Qty,Price\n7,ida,2025-01-20,A,2,5\n,,,B,1,3",
    "a line for the order": "Order ID,Customer,Status,SKU,Item Name,Qty,Price\n7,ida,paid,,,,\n"
    "7,,,A,Awl,2,5\n7,,,B,Bit,1,3\n8,joe,void,,,,\n8,,,A,Awl,1,5",
    "line numbers": "Order,Customer,Item No,Item Name,Qty,Price\n7,ida,1,A,2,5\n7,ida,2,B,1,3",
    "a flag": "Order Id,Customer,SKU,Qty,Price,Void?\n7,ida,A,2,5,false\n7,ida,B,1,3,false\n8,joe,A,1,5,true",
    "a type of product": "Order ID,Customer,SKU,Type,Qty,Price\n7,ida,A,Tools,2,5\n7,ida,B,Parts,1,3",
    "german": "Bestellnummer;Kunde;Artikelnummer;Menge;Einzelpreis;Status\n7;ida;A;2;5,00 €;bezahlt\n"
    "7;ida;B;1;3,00 €;bezahlt\n8;joe;A;1;5,00 €;storniert",
    "french": "N° de commande;Date de commande;Client;Référence;Désignation;Quantité;Prix unitaire;Statut\n"
    "7;20/01/2025;ida;A;Alêne;2;5,00;Livrée\n7;20/01/2025;ida;B;Mèche;1;3,00;Livrée\n"
    "8;21/01/2025;joe;A;Alêne;1;5,00;Échouée",
    "prices with tax": "id_order,id_customer,order_state,product_id,product_quantity,unit_price_tax_incl\n"
    "7,ida,Delivered,A,2,5.000000\n7,ida,Delivered,B,1,3.000000\n8,joe,Payment error,A,1,5.000000",
    "a product's unit price": "Order ID,Customer,Product SKU,Product Qty,Product Unit Price,Status\n"
    "7,ida,A,2,5,Shipped\n7,ida,B,1,3,Shipped\n8,joe,A,1,5,Cancelled - no stock",
    "a name beside the SKU": "Order,Date created,Time,Customer,Item,SKU,Qty,Price,Fulfillment status\n"
    "7,2025-01-20,3:05 PM,ida,Awl,A,2,5,Fulfilled\n7,2025-01-20,3:05 PM,ida,B,,1,3,Fulfilled\n"
    "8,2025-01-21,9:00 AM,joe,Awl,A,1,5,Canceled",
    "a database's nulls": "order_id,customer,parent_item_id,event_id,sku,ean,item_name,qty,price\n"
    "7,ida,NULL,NULL,A,401,Awl,1,5\n7,ida,NULL,NULL,A,401,Awl,1,5\n7,ida,0,\\N,NULL,402,B,1,3",
    "a status for each line too": "order,customer,order status,item status,sku,qty,price\n"
    "7,ida,paid,cancelled,C,1,9\n7,,,,A,2,5\n7,,,sent,B,1,3\n8,joe,cancelled,open,A,1,5\n8,,,open,B,1,3",
    "nested json": json.dumps(
        {"orders": [{"id": 7, "customer": {"id": "ida"}, "total": 13, "line_items": NESTED}]}
    ),
    "nested xml": '<orders><order id="7"><customer>ida</customer><items><item sku="A" qty="2" price="5"/>'
    '<item sku="B" qty="1" price="3"/></items></order></orders>',
}


@pytest.mark.parametrize("content", UNDESCRIBED.values(), ids=UNDESCRIBED)
def test_the_rules_serve_orders_of_a_platform_that_has_no_description(sqlite_store, content):
    assert load(sqlite_store, content).format.source is None
    assert (events(sqlite_store), set(events(sqlite_store, "type"))) == (LINES, {("purchase",)})


def test_amazons_item_price_is_the_lines_total(sqlite_store):
    header = "amazon-order-id purchase-date order-status sku asin item-status quantity item-price"
    lines = ["1 2025-01-20 Shipped A B01 Shipped 2 30.00", "1 2025-01-20 Shipped C B02 Cancelled 1 4.00"]
    load(sqlite_store, "\n".join([header, *lines]).replace(" ", "\t"))
    assert events(sqlite_store) == [("1", "A", 2, "1", 15)]


def tracked(event, **properties):
    record = {"messageId": event, "userId": "ida", "timestamp": "2025-01-20T10:00:00Z", "event": event}
    return json.dumps(record | {"properties": properties}) + "\n"


def test_segments_value_is_no_quantity(sqlite_store):
    load(sqlite_store, tracked("Order Completed", product_id="A", value=27.5))
    assert events(sqlite_store, "value") == [(1,)]


def test_a_refund_that_names_no_product_removes_the_whole_order(store):
    sold = tracked("Order Completed", order_id="7", products=NESTED)
    refund = tracked("Order Refunded", order_id="7", sku=None)
    load(store, sold + tracked("Purchase", order_id="8", sku="A"))
    assert (load(store, refund).removed, events(store, "order_id")) == (2, [("8",)])
    again = load(store, sold + refund)
    assert (again.new, again.removed, events(store, "order_id")) == (0, 0, [("8",)])


def test_a_line_that_a_file_both_has_and_cancels_is_never_new(store):
    content = "order,customer,sku,status\n7,ida,A,paid\n7,ida,B,paid\n7,ida,A,refunded"
    counts = [(each.new, each.removed) for each in (load(store, content), load(store, content))]
    assert (counts, events(store, "item_id")) == ([(1, 0), (0, 0)], [("B",)])


@pytest.mark.parametrize(
    ("columns", "sale", "refund"),
    [("price", "5", "-5"), ("line total", "10", "-5"), ("price,Transaction Type", "5,Sale", "5,Return")],
)
def test_a_return_counts_whichever_column_marks_it(sqlite_store, columns, sale, refund):
    load(sqlite_store, f"order,customer,sku,qty,{columns}\n7,ida,A,2,{sale}\n8,ida,A,1,{refund}")
    assert events(sqlite_store, "value", "price") == [(-1, 5), (2, 5)]


def test_an_order_that_comes_again_under_another_user_is_not_doubled(store):
    header = "order,email,date,sku,status\n"
    load(store, header + "7,ida@example.org,2025-01-20,A,paid\n8,ida@example.org,2025-01-21,A,paid")
    later = "7,new@example.org,2025-01-20,A,paid\n8,new@example.org,2025-01-21,A,refunded"
    assert (load(store, header + later).new, events(store, "user_id")) == (0, [("ida@example.org",)])
    assert load(store, header + "7,joe@example.org,2025-03-01,A,paid").new == 1  # another till's number


def test_orders_read_as_a_catalogue_neither_show_a_draft_nor_give_it_their_tags(sqlite_store):
    load(sqlite_store, "sku,title,category,status\nA,Awl,Tools,draft", ITEMS)
    load(sqlite_store, "order,customer,sku,item name,tags\n7,ida,A,Awl,VIP", ITEMS)
    assert sqlite_store.items.get("A")[1:4] == ("Awl", ("Tools",), True)


def test_a_databases_null_makes_no_group(sqlite_store):
    load(sqlite_store, "sku,ean,title,group_id,parent_id\nA,401,Awl,NULL,NULL\nB,402,,NULL,\\N", ITEMS)
    items = catalogue(sqlite_store).values()
    assert [(item.item_id, item.title, item.group_id) for item in items] == [
        ("A", "Awl", None),
        ("B", None, None),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "SKU,Title,Price,Sale Price,On Sale,Stock,Visible\nA,Awl,5,4,No,2,Yes\nB,Bit,4,3,Yes,0,No",
        "Product ID,Name,Price,Track Inventory,Current Stock Level,Product Visible?\n"
        "A,Awl,5,none,0,Y\nB,Bit,3,by product,0,N",
        "handleId,name,sku,price,inventory,visible\nA,Awl,,5,InStock,true\nB,Bit,,3,OutOfStock,false",
        "Handle,Title,Option1 value,SKU,Price,Inventory quantity,Continue selling when out of stock,Status\n"
        "a,Awl,,A,5,0,CONTINUE,Active\nb,Bit,,B,3,0,DENY,Draft",
        "Référence;Désignation;Prix TTC;Stock;Actif\nA;Awl;5,00;2;oui\nB;Bit;3,00;0;non",
        "Artikel-Nr.;Bezeichnung;Verkaufspreis;Bestand;Aktiv\nA;Awl;5,00;2;ja\nB;Bit;3,00;0;nein",
    ],
)
def test_a_catalogue_gives_the_title_price_and_stock_that_a_customer_sees(sqlite_store, content):
    load(sqlite_store, content, ITEMS)
    items = catalogue(sqlite_store).values()
    offers = [(i.item_id, i.title, i.attributes["price"], i.attributes["in_stock"], i.hidden) for i in items]
    assert offers == [("A", "Awl", 5, True, False), ("B", "Bit", 3, False, True)]


@pytest.mark.parametrize("rows", [998, 999, 1000])
def test_a_footer_is_passed_over_wherever_a_long_file_ends(sqlite_store, rows):
    lines = "".join(f"ida,s{n},1\n" for n in range(rows))
    assert load(sqlite_store, f"user,item,qty\n{lines}Total,,{rows}\nMade by a till\n").accepted == rows


def test_an_orders_total_is_no_price_and_a_guests_placeholder_is_no_user(sqlite_store):
    load(sqlite_store, "order_id,customer_id,sku,qty,total\n7,0,A,2,13\n7,0,B,1,13\n8,Guest,A,1,5")
    assert events(sqlite_store, "user_id", "price") == [
        ("guest:7", None),
        ("guest:7", None),
        ("guest:8", None),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "sku,parent_sku,name,brand,price,special_price,status\nT,,Tee,Fern,,,enabled\nT-S,T,,,9,7,\nX,,Old,,1,,disabled",
        "sku,group_id,title,brand,price,sale_price,active\nT,T,Tee,Fern,7,,yes\nT-S,T,,,9,7,\nX,,Old,,1,,no",
    ],
)
def test_the_rules_serve_a_catalogue_that_has_no_description(sqlite_store, content):
    load(sqlite_store, content, ITEMS)
    assert sqlite_store.items.get("T-S")[1:] == ("Tee", (), False, None, {"brand": "Fern", "price": 7}, "T")
    assert (sqlite_store.items.get("T").group_id, hidden(sqlite_store)) == ("T", {"X"})


def test_addresses_are_stored_in_lower_case_unless_their_column_is_the_user_id(sqlite_store):
    for name in "customer", "user_id":
        load(sqlite_store, f"{name},item,event\nIda@Example.org,{name},view")
    assert events(sqlite_store, "user_id") == [("Ida@Example.org",), ("ida@example.org",)]


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_an_export_has_the_new_columns_only_when_used_and_imports_back_unchanged(store, tmp_path, format):
    assert [exported(store, kind, "csv") for kind in (EVENTS, ITEMS)] == [
        "user_id,item_id,type,value,timestamp\n",
        "item_id,title,categories,hidden\n",
    ]
    for content in shops.SHOPIFY_PRODUCTS, shops.SHOPIFY_ORDERS, shops.SQUARE_SALES, shops.SEGMENT:
        load(store, content)
    store.items.write([ItemUpdate("bare", group_id="glove", description="<b>As typed</b>")])
    store.events.write(EventBatch(["Guest"], ["bare"], ["purchase"], [0.0], [5], [None], ["o9"], [1.234]))
    assert exported(store, EVENTS, "csv").startswith(
        "user_id,item_id,type,value,timestamp,event_id,order_id,price\n"
    )
    with Store.open(f"sqlite:///{tmp_path / 'copy.db'}") as copy:
        copy.migrate()
        for kind in EVENTS, ITEMS:
            load(copy, exported(store, kind, format), kind)
            assert sorted(exported(copy, kind).splitlines()) == sorted(exported(store, kind).splitlines())
            assert load(store, exported(store, kind, format), kind).new == 0


@pytest.mark.parametrize(
    ("name", "stored", "users"),
    [
        ("shopify-orders-cancelled-and-refunded.csv", 8, 3),
        ("shopify-orders-untyped.csv", 8, 3),
        ("shopify-orders-first-line-only.csv", 8, 3),
        ("shopify-orders-walk-in-sales.csv", 12, 5),
        ("shopify-orders-no-skus.csv", 8, 3),
        ("shopify-orders-email-case.csv", 8, 3),
        ("woocommerce-orders-failed-and-cancelled.csv", 4, 2),
        ("woocommerce-orders-line-number-as-item.csv", 4, 2),
        ("square-item-details-walk-ins.csv", 7, 3),
        ("ga4-bigquery-nested-items.jsonl", 7, 3),
        ("segment-order-completed.jsonl", 5, 2),
        ("segment-same-message-twice.jsonl", 2, 1),
        ("shopify-products-variant-rows.csv", 6, 0),
        ("woocommerce-products-drafts-and-sale.csv", 8, 0),
        ("magento-products-store-views.csv", 5, 0),
        ("google-feed.tsv", 4, 0),
        ("google-feed.xml", 4, 0),
    ],
)
def test_exports_with_all_of_a_platforms_columns_need_no_options(sqlite_store, name, stored, users):
    if "SPECTREC_DATASETS" not in os.environ:
        pytest.skip("SPECTREC_DATASETS is not set")
    imported = load(sqlite_store, Path(os.environ["SPECTREC_DATASETS"], "cases", "shops", name))
    assert (imported.stored, imported.skipped, sqlite_store.stats().users) == (stored, 0, users)


def test_a_line_of_no_units_leaves_its_twin_and_an_empty_sale_price_is_the_usual_one(sqlite_store):
    lines = "7,ann,A,0,10,", "7,ann,A,2,10,", "7,ann,B,1,10,8"
    load(sqlite_store, "\n".join(["order_id,customer_id,sku,quantity,price,sale_price", *lines]))
    stored = sqlite_store.events.page().entries
    assert [(each.item_id, each.value, each.price) for each in stored] == [("A", 2, 10), ("B", 1, 8)]
