"""A drawing for each product: its department's symbol, in a shade of its own."""

from zlib import crc32

from app.demo.products import DEPARTMENTS

# A hue, and the lines of a symbol on a square of 24.
SYMBOLS = {
    "Coffee": (
        25,
        "M5 10h11v5a5 5 0 0 1-5 5h-1a5 5 0 0 1-5-5zM16 11h2a2.5 2.5 0 0 1 0 5h-2M8.5 4v3M12.5 4v3",
    ),
    "Camping": (150, "M2 19h20M4 19 13.5 4M20 19 10.5 4M9 19l3-5.5 3 5.5"),
    "Cycling": (
        205,
        "M2 15.5a4 4 0 1 0 8 0 4 4 0 1 0-8 0M14 15.5a4 4 0 1 0 8 0 4 4 0 1 0-8 0"
        "M6 15.5 9.5 9h6l-4 6.5zM18 15.5 14.5 6H17M11.5 15.5 8.7 7M7.5 7h3",
    ),
    "Garden": (95, "M7 20h10M12 20v-9M12 14c-5 0-7-2-7-6 5 0 7 2 7 6M12 11c0-4 2-7 7-7 0 4-2 7-7 7"),
    "Baking": (42, "M6 12a3.5 3.5 0 0 1 1-7h10a3.5 3.5 0 0 1 1 7v7H6zM10 10l2-2M11 14l3-3"),
    "Running": (355, "M3 17V8c2 2 5 2 7-1l4 5c4 1 7 2 7 5zM3 14.5h17M12 9.5 10.5 11M14 12l-1.5 1"),
    "Painting": (275, "M20 4c-4 2-8 6-10 9l2 2c3-2 6-7 8-11M10 13c-5 0-3 5-6 7 5 0 8-1 8-5"),
    "Dogs": (
        180,
        "M12 12c-2 0-5 4-5 6s3 1 5 1 5 1 5-1-3-6-5-6M3.5 11a1.5 2 0 1 0 3 0 1.5 2 0 1 0-3 0"
        "M8 7a1.5 2 0 1 0 3 0 1.5 2 0 1 0-3 0M13 7a1.5 2 0 1 0 3 0 1.5 2 0 1 0-3 0"
        "M17.5 11a1.5 2 0 1 0 3 0 1.5 2 0 1 0-3 0",
    ),
}
PARCEL = 220, "M4 8l8-4 8 4v8l-8 4-8-4zM4 8l8 4 8-4M12 12v8"
_DEPARTMENT_OF = {kind.name.replace(" ", "-"): each.name for each in DEPARTMENTS for kind in each.kinds}


def picture(item_id: str) -> str:
    department = next((name for kind, name in _DEPARTMENT_OF.items() if item_id.startswith(f"{kind}-")), "")
    (hue, lines), shade = SYMBOLS.get(department, PARCEL), crc32(item_id.encode())
    hue, lightness = hue + shade % 21 - 10, 84 + shade // 21 % 9
    return f"""<svg xmlns="http://www.w3.org/2000/svg" viewBox="-12 -12 48 48">
<rect x="-12" y="-12" width="48" height="48" fill="hsl({hue} 42% {lightness}%)"/>
<circle cx="12" cy="12" r="16" fill="#fff" opacity=".45"/>
<path d="{lines}" fill="none" stroke="hsl({hue} 45% 30%)" stroke-width=".9" stroke-linecap="round"
 stroke-linejoin="round"/></svg>"""
