import numpy as np

from tests.event_logs import START, shop_events
from tests.generated_logs import trained_on


def test_refits_of_nearly_the_same_data_get_nearly_the_same_test():
    def quality(change):
        newcomers = [(f"a-{number}", "toys-01", "view", 1, START) for number in range(change)]  # sorted first
        return trained_on(events=[*newcomers, *shop_events()[: -1 - change]]).report.list_quality

    found = [quality(change) for change in (0, 3, 6)]
    width = found[0].hit_rate_range["high"] - found[0].hit_rate_range["low"]
    assert np.ptp([each.baseline_hit_rate_at_10 for each in found]) < width / 8
    assert np.ptp([each.hit_rate_at_10 for each in found]) < width / 3
