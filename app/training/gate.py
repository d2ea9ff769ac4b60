"""Whether a new model may be served.

The yardstick is plain biases fitted on the same ratings. The model in service has seen today's holdout,
so its error there would flatter it.
"""

from dataclasses import dataclass

from app.snapshot import Report

FEWEST_HELD_OUT = 50
# "Clearly worse" is worse by more than each of these.
STANDARD_ERRORS = 3.0
SHARE_OF_BASELINE = 0.02
SHARE_OF_SCALE = 0.001  # when both errors are next to nothing, their ratio means nothing


@dataclass(frozen=True)
class Verdict:
    passed: bool
    reason: str
    holdout_size: int
    holdout_rmse: float | None = None
    baseline_rmse: float | None = None
    allowed_rmse: float | None = None  # the most that would have passed


def judge(report: Report) -> Verdict:
    size, error, baseline = report.holdout_size, report.holdout_rmse, report.baseline_rmse
    if not report.finite:
        return Verdict(
            False, "The model is not finite. Check the ratings, or try another method or rank.", size
        )
    if size < FEWEST_HELD_OUT or error is None or baseline is None:
        return Verdict(
            True, "The model is finite; there are too few ratings to judge it further.", size, error, baseline
        )

    allowed = baseline + max(
        STANDARD_ERRORS * (report.rmse_gap_error or 0),
        SHARE_OF_BASELINE * baseline,
        SHARE_OF_SCALE * (report.scale_high - report.scale_low),
    )
    passed = error <= allowed
    reason = f"On {size:,} held-out ratings its RMSE is {error:.4g}; plain biases get {baseline:.4g}."
    if not passed:
        reason += f" Over {allowed:.4g} is clearly worse. Check the ratings, or try another method or rank."
    return Verdict(passed, reason, size, error, baseline, allowed)
