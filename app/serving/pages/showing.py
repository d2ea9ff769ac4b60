"""The showing of one page to one user: which variants they get, and the ids by which its rows are counted."""

from collections.abc import Iterable

from app.results.tally import Tally
from app.serving.pages.live_scenarios import Site
from app.serving.pages.page import PageRequest
from app.serving.results import PageRow


class Showing:
    """`scenarios` are as this user gets them. Without a user, a page takes no part in experiments."""

    def __init__(self, site: Site, tally: Tally, request: PageRequest) -> None:
        self.scenarios, self._signer, self._tally = site.scenarios, site.signer, tally
        self._tag, self._variants = site.signer.tag(request.user_id), dict[str, str]()
        for name in site.experiments.keys() & (row.scenario for row in request.rows if request.user_id):
            experiment, variants = site.experiments[name]
            place = tally.variant_of(experiment, request.user_id, self._tag)
            self.scenarios = {**self.scenarios, name: variants[place]}
            self._variants[name] = experiment.variants[place].name

    def finish(self, rows: Iterable[PageRow]) -> None:
        """Give each row its id and its variant's name, and count it."""
        for row in rows:
            scenario = row["scenario"] or ""
            products = [entry.get("group_id") or entry["item_id"] for entry in row["items"]]
            row["list_id"] = self._signer.list_id(self._tag, scenario, products if scenario else ())
            if scenario in self._variants:
                row["variant"] = self._variants[scenario]
            if scenario and products:
                self._tally.count_row(scenario)
