import subprocess
import sys

from app.snapshot import encode

WARM_SERVICE = """
import sys
from numba.core.registry import CPUDispatcher
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject, VisitorEvent
from app.serving.service import Service
from app.serving.warm_up import warm_up
from app.snapshot import decode
from app.store import Store

def versions():
    modules = [module for name, module in sys.modules.items() if name.startswith(("app.", "solver."))]
    kernels = {it for module in modules for it in vars(module).values() if isinstance(it, CPUDispatcher)}
    return {(each.__name__, str(signature)) for each in kernels for signature in each.signatures}

warm_up()
warm = versions()
service = Service(Store.open(sys.argv[1]))
service.serve(decode(sys.stdin.buffer.read()), 1)
"""
EVERY_KIND_OF_REQUEST = """
options = ListOptions(limit=100, category=["horror"], exclude=["horror-00"], diversity=0.5, explain=True)
for user in "horror-fan-00", "stranger":
    service.predict(user, "horror-00")
    service.recommend(user, options)
service.similar_users("horror-fan-00")
service.make_list(Subject(["horror-fan-00", "comedy-fan-00"]), options.replace(strategy="least_misery"))
service.make_list(Subject(kind="similar", item_id="horror-00"), ListOptions())
service.make_list(Subject(ratings=[("horror-01", 5)]), options.replace(order="rating", include_rated=True))
events = [VisitorEvent("horror-02"), VisitorEvent("comedy-02", "dislike"), VisitorEvent("new", "view", 2.0)]
service.make_list(Subject(["horror-fan-00"], events=events), options.replace(include_seen=True))
service.make_list(Subject(events=events), ListOptions())
service.make_list(Subject(kind="trending"), options)
"""
EVERY_ROW_OF_A_SHOP = """
for kind in "together", "cart", "again", "recent", "bestsellers", "personal":
    for options in ListOptions(), ListOptions(explain=True, include_seen=True, filter=["size!=S"]):
        service.make_list(Subject(["c2"], (), [VisitorEvent("dome", "cart")], kind, "tee-0"), options)
service.audience("tee-0")
service.audience("dome")
"""
COMPILED_SINCE = "print(sorted(versions() - warm))"


def test_after_warming_up_no_request_waits_for_the_compiler(films, sqlite_url):
    command = [sys.executable, "-c", WARM_SERVICE + EVERY_KIND_OF_REQUEST + COMPILED_SINCE, sqlite_url]
    assert subprocess.check_output(command, input=encode(films.snapshot)).strip() == b"[]"


def test_nor_does_a_row_of_a_shop_with_orders_and_variants(orders, sqlite_url):
    orders.describe("dome", title="dome tent")
    command = [sys.executable, "-c", WARM_SERVICE + EVERY_ROW_OF_A_SHOP + COMPILED_SINCE, sqlite_url]
    assert subprocess.check_output(command, input=encode(orders.snapshot)).strip() == b"[]"
