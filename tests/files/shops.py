"""Small exports of a made-up garden shop, in the shapes that the platforms give them."""
# ruff: noqa: E501

import json

SHOPIFY_ORDERS = """\
Name,Email,Financial Status,Total,Created at,Lineitem quantity,Lineitem name,Lineitem price,Lineitem sku,\
Billing Name,Billing Phone,Cancelled at,Vendor,Device ID,Id,Tags
#2001,ida@example.org,paid,26.00,2025-04-14 09:00:00 -0400,1,Garden glove - S,12.00,GLV-S,Ida N,555-0101,,Fern,,71,vip
#2001,,,,,2,Jute twine,7.00,TWN,,,,Fern,,,
#2002,joe@example.org,partially_refunded,31.00,2025-04-15 09:00:00 -0400,1,Trowel,31.00,TRW,Joe M,,,Fern,,72,
#2003,Ida@Example.org,pending,13.00,2025-04-16 09:00:00 -0400,1,Garden glove - L,13.00,GLV-L,Ida N,,,Fern,,73,
#2004,,paid,38.00,2025-04-17 09:00:00 -0400,1,Trowel,31.00,TRW,,,,Fern,5,74,
#2004,,,,2025-04-17 09:00:00 -0400,1,Jute twine,7.00,TWN,,,,Fern,,,
#2005,,paid,7.00,2025-04-17 10:00:00 -0400,1,Jute twine,7.00,TWN,,,,Fern,5,75,
#2006,kim@example.org,refunded,47.00,2025-04-18 09:00:00 -0400,1,Cloche,40.00,CLO,Kim L,,,Fern,,76,
#2006,kim@example.org,,,2025-04-18 09:00:00 -0400,1,Jute twine,7.00,TWN,,,,Fern,,,
#2007,lou@example.org,paid,40.00,2025-04-19 09:00:00 -0400,1,Cloche,40.00,CLO,,,2025-04-20 09:00:00 -0400,Fern,,77,
"""
SHOPIFY_PRODUCTS = """\
Handle,Title,Body (HTML),Vendor,Product Category,Type,Published,Option1 Value,Variant SKU,\
Variant Inventory Tracker,Variant Inventory Qty,Variant Inventory Policy,Variant Price,Image Src,Status
glove,Garden glove,<p>Soft <b>goat</b>skin &amp; cotton.</p><p>Washable.</p>,Fern,"Home, Garden > Wear",\
Gloves,true,S,GLV-S,shopify,4,deny,12.00,https://example.org/g1.jpg,active
glove,,,,,,,L,GLV-L,shopify,0,deny,13.00,,
glove,,,,,,,,,,,,,https://example.org/g2.jpg,
twine,Jute twine,,Fern,Uncategorized,Ties,true,Default Title,TWN,,0,deny,7.00,,active
trowel,Trowel,,Fern,,Tools,true,Default Title,TRW,shopify,0,continue,31.00,,active
cloche,Cloche,,Fern,,Covers,true,Default Title,CLO,shopify,2,deny,40.00,,draft
"""
WOO_ORDERS = """\
Order Number,Order Status,Order Date,Email (Billing),Order Total Amount,SKU,Item #,Item Name,\
Quantity (- Refund),Item Cost
31,Completed,2025-05-13 10:00,ida@example.org,29,POT-S,1,Clay pot - S,2,5
31,Completed,2025-05-13 10:00,ida@example.org,29,RAKE,2,Rake,1,19
32,Failed,2025-05-14 10:00,joe@example.org,50,HOSE,1,Hose,1,50
33,Pending payment,2025-05-15 10:00,joe@example.org,50,HOSE,1,Hose,1,50
34,Processing,2025-05-16 10:00,kim@example.org,69,RAKE,1,Rake,1,19
34,Processing,2025-05-16 10:00,kim@example.org,69,HOSE,2,Hose,0,50
"""
WOO_PRODUCTS = """\
ID,Type,SKU,Name,Published,Visibility in catalog,Description,Date sale price ends,In stock?,Stock,Sale price,\
Regular price,Categories,Images,Parent
1,variable,POT,Clay pot,1,visible,Fired.\\nFrost proof.,,1,,,,"Pots\\, tubs > Clay","https://example.org/1, b",
2,simple,RAKE,Rake,1,visible,,,1,3,15,19,"Tools, Gifts",,
3,simple,HOSE,Hose,-1,visible,,,1,3,,50,Water,,
4,simple,CARD,Card,0,visible,,,1,,,2,,,
5,simple,BOW,Bow,1,hidden,,,1,,,1,,,
6,simple,,Seed tray,1,visible,,2020-01-31,backorder,0,2,4,,,
7,variation,POT-S,Clay pot - S,1,visible,,,1,8,,5,,,POT
8,variation,POT-L,Clay pot - L,1,visible,,,0,0,,9,,,id:1
"""
MAGENTO_PRODUCTS = """\
sku,store_view_code,attribute_set_code,product_type,categories,name,product_online,visibility,price,\
special_price,qty,is_in_stock,configurable_variations
CAN-5,,Default,simple,,Can-5,1,Not Visible Individually,20.000000,,2.0000,1,
CAN-9,,Default,simple,,Can-9,1,Not Visible Individually,26.000000,,0.0000,0,
CAN,,Default,configurable,"Default Category/Water/Cans,Default Category/Sale",Watering can,1,"Catalog, Search",\
,,0.0000,1,"sku=CAN-5,size=5|sku=CAN-9,size=9"
CAN,fr,Default,configurable,,Arrosoir,,,,,,,
PEG,,Default,simple,,Peg,2,"Catalog, Search",1.000000,,9.0000,1,
ROSE,,Default,simple,,Spare rose,1,Not Visible Individually,3.000000,2.500000,9.0000,1,
"""
MAGENTO_ORDERS = """\
item_id,parent_item_id,increment_id,status,created_at,customer_email,sku,name,qty_ordered,qty_refunded,price
1,,000000011,complete,2025-05-13 10:00:00,ida@example.org,CAN-5,Watering can,3.0000,1.0000,20.0000
2,1,000000011,complete,2025-05-13 10:00:00,ida@example.org,CAN-5,Can-5,3.0000,0.0000,0.0000
3,,000000012,closed,2025-05-14 10:00:00,joe@example.org,PEG,Peg,1.0000,0.0000,1.0000
"""
SQUARE_SALES = """\
Date,Time,Time Zone,Item,Qty,Price Point Name,SKU,Gross Sales,Net Sales,Transaction ID,Event Type,Customer ID,\
Customer Name
2025-06-13,08:00:00,London,Basil,2.0,Regular,,£6.00,£5.00,a1,Payment,,
2025-06-13,08:00:00,London,Compost,1.0,Large,CMP-L,£8.00,£8.00,a1,Payment,,
2025-06-14,09:30:00,London,Compost,1.0,Small,,£4.00,£4.00,a2,Payment,C7,Ida N
2025-06-15,09:30:00,London,Compost,-1.0,Small,,-£4.00,-£4.00,a3,Refund,C7,Ida N
"""
SQUARE_LIBRARY = """\
Token,Item Name,Variation Name,SKU,Categories,Price,Archived
T1,Basil,Regular,,Herbs,3.00,N
T2,Compost,Small,,Soil,4.00,N
T3,Compost,Large,CMP-L,Soil,8.00,N
T4,Peat,Regular,PEAT,Soil,5.00,Y
"""

FEED = [
    {"id": "HAT-S", "title": "Sun hat S", "price": "18.00 EUR", "availability": "in_stock"}
    | {"product_type": "Wear > Hats", "item_group_id": "HAT", "google_product_category": "173"},
    {"id": "SHED", "title": "Shed & base", "price": "1,400.00 EUR", "sale_price": "990.00 EUR"}
    | {"availability": "out of stock", "google_product_category": "Home > Sheds"},
    {"id": "BULB", "title": "Bulb", "price": "2.00 EUR", "sale_price": "1.00 EUR", "availability": "preorder"}
    | {"sale_price_effective_date": "2020-02-24T13:00-0800/2020-02-29T15:30-0800"},
]


def feed_as_tsv(products):
    names = list({name: None for product in FEED for name in product})
    return "".join(
        "\t".join(row) + "\n" for row in [names, *([p.get(n, "") for n in names] for p in products)]
    )


def feed_as_xml(products, record="item"):
    fields = (
        "".join(f"<g:{n}>{text.replace('&', '&amp;')}</g:{n}>\n" for n, text in p.items()) for p in products
    )
    records = "".join(f"<{record}>\n{each}</{record}>\n" for each in fields)
    return f'<?xml version="1.0"?>\n<rss xmlns:g="g"><channel><title>Fern</title>\n{records}</channel></rss>'


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def _hit(name, second, items, **more):
    time = str(1_750_000_000_000_000 + second * 10**6)
    return {"event_timestamp": time, "event_name": name, "user_pseudo_id": "9.9", "items": items, **more}


GA4 = json_lines(
    _hit("session_start", 0, [], device={"category": "mobile"}),
    _hit("view_item", 1, [{"item_id": "TRW", "price": 31}], ecommerce={"transaction_id": "(not set)"}),
    _hit("view_promotion", 2, [{"item_id": "(not set)", "item_name": "(not set)"}]),
    _hit("view_item", 3, [{"item_id": "TRW"}], user_pseudo_id=None),
    _hit(
        "purchase",
        4,
        [{"item_id": "TRW", "price": 31, "quantity": "1"}, {"item_id": "TWN", "price": 7, "quantity": "2"}],
        user_id="ida",
        ecommerce={"transaction_id": "2001", "purchase_revenue": 45},
    ),
)


def _track(id, event, properties, **more):
    sent = {"timestamp": f"2025-06-15T10:00:0{id}.000Z", "anonymousId": "a7", "properties": properties}
    return {"type": "track", "messageId": f"m{id}", "event": event, **sent, **more}


_ORDER = {"order_id": "o1", "total": 45, "products": [{"product_id": "TRW"}, {"sku": "TWN", "quantity": 2}]}
SEGMENT = json_lines(
    {"type": "identify", "messageId": "m0", "userId": "ida", "traits": {"email": "ida@example.org"}},
    _track(1, "Product Viewed", {"product_id": "TRW", "price": 31}, userId=None),
    *[_track(2, "Order Completed", _ORDER, userId="ida")] * 2,
)
