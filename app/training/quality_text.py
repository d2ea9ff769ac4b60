"""The quality of lists in words that claim no more than its range allows."""

from solver.ranking import ListQuality
from solver.ranking.uncertainty import Range

HOW_HIDDEN = {"time": "from the end of the log", "random": "at random"}
CONCLUSIONS = {
    "better": "They hit {lift} often than it does.",
    "worse": "They hit {lift} often than it does.",
    "same": "They hit about as often as it does.",
    "unclear": "It is too early to tell which is better: they may hit from {lift} often.",
}


def describe_quality(quality: ListQuality) -> str:
    own = f"{quality.ndcg_at_10:.3g}"
    if span := quality.ndcg_range:
        own += f" (95% range {span['low']:.3g} to {span['high']:.3g})"
    text = (
        f"On {quality.questions:,} choices hidden {HOW_HIDDEN[quality.split]}, lists reach an NDCG@10 of"
        f' {own}; the best simple baseline, "{quality.baseline}", reaches {quality.baseline_ndcg_at_10:.3g}.'
    )
    if not quality.lift_range:
        return text
    return f"{text} {CONCLUSIONS[quality.comparison].format(lift=describe_lift(quality.lift_range))}"


def describe_lift(lift: Range, more: str = "more", less: str = "less") -> str:
    """Spell a range such as "10% to 40% more" or "5% less to 20% more"."""
    low, high = lift["low"], lift["high"]
    if low > 0:
        return f"{low:,.0%} to {high:,.0%} {more}"
    if high < 0:
        return f"{-high:.0%} to {-low:.0%} {less}"
    return f"{abs(low):.0%} {less} to {high:,.0%} {more}"
