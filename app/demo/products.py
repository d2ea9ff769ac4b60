"""What the demo shop sells. The brands and the wording are made up."""

from typing import NamedTuple


class Kind(NamedTuple):
    """A kind of product, which the shop sells in several styles and from several brands."""

    name: str
    price: float  # of the plainest style from the cheapest brand
    goes_with: str  # the kind that is often bought with it
    styles: str  # separated by commas, cheapest first
    description: str
    runs_out: bool = False  # so it is bought again


class Department(NamedTuple):
    name: str
    brands: tuple[str, ...]  # cheapest first
    kinds: tuple[Kind, ...]


# fmt: off
DEPARTMENTS = (
    Department("Coffee", ("Brewmallow", "Cinderlark", "Ombrisca"), (
        Kind("coffee beans", 8, "coffee grinder", "house blend, dark roast, decaf, single-origin",
             "Whole beans, roasted weekly and packed in a 500 g bag.", runs_out=True),
        Kind("coffee grinder", 24, "coffee beans", "hand, travel, electric, precision burr",
             "Grinds beans evenly, from fine for espresso to coarse for a press."),
        Kind("coffee dripper", 12, "filter papers", "one-cup, glass, ceramic, copper",
             "Brews a clear cup of filter coffee in three minutes."),
        Kind("filter papers", 3, "coffee beans", "white, unbleached, large, bamboo",
             "A hundred paper cones that fit any coffee dripper.", runs_out=True),
        Kind("espresso maker", 29, "milk frother", "stovetop, portable, lever, dual-boiler",
             "Turns finely ground beans into short, strong coffee."),
        Kind("milk frother", 11, "coffee beans", "handheld, glass, rechargeable, heated",
             "Whips milk into foam for an espresso or a hot chocolate."),
    )),
    Department("Camping", ("Mossgable", "Tarnhollow", "Fellwhistle"), (
        Kind("tent", 79, "sleeping bag", "pop-up, two-person, family, ultralight",
             "A waterproof shelter for camp that one person can pitch."),
        Kind("sleeping bag", 39, "sleeping mat", "summer, three-season, double, down",
             "Keeps you warm in a tent, and packs small for the trail."),
        Kind("sleeping mat", 16, "sleeping bag", "foam, folding, self-inflating, insulated",
             "Goes between a sleeping bag and the cold floor of a tent."),
        Kind("camp stove", 22, "gas canister", "pocket, folding, windproof, two-burner",
             "Boils a litre of water at camp in four minutes, on a gas canister."),
        Kind("gas canister", 4, "camp stove", "small, medium, large, winter-mix",
             "Screw-on fuel for a camp stove.", runs_out=True),
        Kind("lantern", 12, "camp stove", "mini, wind-up, solar, rechargeable",
             "Lights a tent or a camp table for a whole weekend."),
    )),
    Department("Cycling", ("Spokewhim", "Veldrazo", "Cogfinch"), (
        Kind("bike helmet", 28, "bike lights", "commuter, folding, trail, road",
             "A light, vented helmet that adjusts with one hand as you ride."),
        Kind("bike lights", 12, "bike lock", "clip-on, rechargeable, dynamo, high-beam",
             "A front and a rear light for the ride home after dark."),
        Kind("bike lock", 14, "bike helmet", "cable, combination, chain, folding",
             "Hardened steel, with a bracket for the frame of the bike."),
        Kind("inner tube", 4, "bike pump", "city, road, mountain, self-sealing",
             "A spare for the next puncture on a bike ride.", runs_out=True),
        Kind("bike pump", 11, "inner tube", "mini, frame, floor, electric",
             "Fills an inner tube through either kind of valve."),
        Kind("pannier", 26, "bike lock", "canvas, shopping, waterproof, touring",
             "A bag that clips to the rack of a bike and lifts off by its handle."),
    )),
    Department("Garden", ("Loamwhistle", "Sprigmarrow", "Thistlequill"), (
        Kind("seeds", 2, "compost", "basil, tomato, wildflower, sweet pea",
             "Sow them in compost in spring, and plant out after the last frost.", runs_out=True),
        Kind("compost", 6, "planter", "all-purpose, seedling, peat-free, organic",
             "Forty litres of fine soil for seeds and potted plants.", runs_out=True),
        Kind("planter", 9, "compost", "terracotta, hanging, self-watering, cedar",
             "A pot with drainage, for plants on a balcony or in the garden."),
        Kind("watering can", 9, "seeds", "indoor, long-spout, galvanised, copper",
             "Pours gently enough for seedlings and young plants."),
        Kind("pruning shears", 13, "garden gloves", "pocket, bypass, ratchet, long-handled",
             "Cuts garden plants cleanly, up to the thickness of a thumb."),
        Kind("garden gloves", 6, "pruning shears", "cotton, waterproof, thornproof, leather",
             "For pruning, planting and digging in wet soil."),
    )),
    Department("Baking", ("Crumbwhisk", "Ovenlark", "Doughmarrow"), (
        Kind("flour", 3, "yeast", "plain, strong white, rye, spelt",
             "Stone-ground for bread and cakes, in a 1.5 kg bag.", runs_out=True),
        Kind("yeast", 2, "flour", "dried, fast-action, fresh, sourdough",
             "Raises the dough for ten loaves of bread.", runs_out=True),
        Kind("loaf tin", 8, "flour", "small, non-stick, lidded, cast-iron",
             "Bakes bread with an even crust in any oven."),
        Kind("cake tin", 9, "mixing bowl", "round, square, springform, fluted",
             "Bakes a cake for twelve, and lets go of it cleanly."),
        Kind("mixing bowl", 7, "kitchen scales", "plastic, glass, steel, stoneware",
             "Deep enough to knead bread dough or beat a cake batter."),
        Kind("kitchen scales", 12, "mixing bowl", "spring, digital, folding, precision",
             "Weighs flour and yeast to the gram, for baking that comes out the same each time."),
    )),
    Department("Running", ("Stridewhim", "Pacefinch", "Zephrano"), (
        Kind("running shoes", 55, "running socks", "road, cushioned, trail, racing",
             "Light shoes with a firm heel, for training and for race day."),
        Kind("running socks", 7, "running shoes", "ankle, padded, merino, compression",
             "Seamless socks that stay dry on a long run."),
        Kind("running jacket", 38, "head torch", "windproof, reflective, packable, waterproof",
             "A breathable layer for training in bad weather."),
        Kind("energy gels", 9, "running vest", "lemon, berry, salted caramel, caffeine",
             "Twelve sachets of fuel for a long run or a race.", runs_out=True),
        Kind("running vest", 27, "energy gels", "mesh, two-bottle, five-litre, ultra-distance",
             "Carries water, gels and keys on a run without bouncing."),
        Kind("head torch", 15, "running jacket", "compact, rechargeable, wide-beam, night-trail",
             "Lights the path on an early run, and leaves your hands free."),
    )),
    Department("Painting", ("Ochrewhim", "Sablequill", "Tintmarrow"), (
        Kind("watercolours", 13, "watercolour paper", "pocket, student, botanical, artist-grade",
             "A tin of paints that mix cleanly on wet paper."),
        Kind("watercolour paper", 7, "brushes", "postcard, rough, smooth, cotton",
             "Twenty heavy sheets that stay flat under wet paint.", runs_out=True),
        Kind("brushes", 8, "watercolours", "round, flat, detail, travel",
             "A set of five, for watercolour or acrylic paint."),
        Kind("acrylic paints", 12, "canvas", "primary, pastel, metallic, heavy-body",
             "Twelve tubes of quick-drying paint for canvas or wood."),
        Kind("canvas", 6, "acrylic paints", "small, square, panoramic, linen",
             "Primed, stretched and ready to paint on an easel.", runs_out=True),
        Kind("easel", 21, "canvas", "tabletop, folding, field, studio",
             "Holds a canvas or a board at any angle while you paint."),
    )),
    Department("Dogs", ("Wagmallow", "Snufflegable", "Pawdrazo"), (
        Kind("dog food", 17, "dog treats", "chicken, puppy, senior, salmon",
             "A complete dry food for dogs, in a 5 kg bag.", runs_out=True),
        Kind("dog treats", 4, "dog toy", "biscuit, training, dental, liver",
             "Small rewards for a dog on a walk.", runs_out=True),
        Kind("dog lead", 10, "dog harness", "rope, reflective, extending, leather",
             "Clips to a harness or a collar for the daily walk."),
        Kind("dog harness", 17, "dog lead", "puppy, mesh, padded, no-pull",
             "Spreads the pull of the lead across a dog's chest."),
        Kind("dog bed", 29, "dog toy", "travel, round, washable, memory-foam",
             "A soft place for a dog to sleep, with a cover that comes off."),
        Kind("dog toy", 5, "dog treats", "rope, squeaky, floating, puzzle",
             "Stands up to a dog's chewing, and can hide treats."),
    )),
)
# fmt: on

# Listed so lately that nobody has met them: a style for one kind of each department.
NEW_STYLES = {
    "coffee beans": "winter blend",
    "tent": "four-season",
    "bike lights": "brake-sensing",
    "planter": "stacking",
    "loaf tin": "ceramic",
    "running shoes": "winter-grip",
    "watercolours": "seascape",
    "dog bed": "heated",
}

# These kinds come in several sizes, which are variants of one product.
SIZES = {
    "running shoes": ("39", "42", "45"),
    "running socks": ("S", "M", "L"),
    "running jacket": ("S", "M", "L"),
    "bike helmet": ("S", "M", "L"),
    "dog harness": ("S", "M", "L"),
}
