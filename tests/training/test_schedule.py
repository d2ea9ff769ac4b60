from app.training.worker import Schedule

RATINGS = 10_000


def first_due(schedule, changes, start=0, ratings=RATINGS):
    """The first whole second at which a refit is due, given the change counter as a function of time."""
    seconds = range(start, start + 5000)
    return next((now for now in seconds if schedule.is_due(changes(now), ratings, now)), None)


def test_no_change_no_refit():
    assert first_due(Schedule(600, fitted=70), lambda now: 70) is None


def test_no_ratings_no_refit():
    assert first_due(Schedule(600, fitted=70), lambda now: 140, ratings=0) is None


def test_the_first_model_follows_two_seconds_after_writes_pause():
    assert first_due(Schedule(600, fitted=None), lambda now: min(now + 1, 6)) == 7


def test_one_percent_is_refitted_at_the_next_pause():
    assert first_due(Schedule(600, fitted=0), lambda now: 100) == 2


def test_less_waits_for_the_interval_counted_from_the_change():
    assert first_due(Schedule(600, fitted=0), lambda now: 99 if now >= 1000 else 0) == 1600


def test_an_urgent_change_is_refitted_at_the_next_pause_however_small():
    schedule = Schedule(600, fitted=0)
    assert [schedule.is_due(1, RATINGS, now, is_urgent=True) for now in range(3)] == [False, False, True]


def test_a_steady_stream_cannot_put_a_refit_off():
    assert first_due(Schedule(600, fitted=0), lambda now: 10 * now) == 30  # 1% at 10, and 20 more


def test_a_short_interval_also_bounds_the_wait_under_a_stream():
    assert first_due(Schedule(5, fitted=0), lambda now: 1000 + now) == 5


def test_writes_during_a_fit_count_towards_the_next():
    schedule = Schedule(600, fitted=None)
    schedule.published(500)
    assert first_due(schedule, lambda now: 700) == 2


def test_failures_double_the_wait_up_to_ten_minutes_and_success_ends_it():
    schedule, times = Schedule(600, fitted=None), [2]
    assert first_due(schedule, lambda now: 1) == 2
    waits = []
    for _ in range(9):
        schedule.failed(times[-1])
        times.append(first_due(schedule, lambda now: 1, start=times[-1]))
        waits.append(times[-1] - times[-2])
    assert waits == [5, 10, 20, 40, 80, 160, 320, 600, 600]
    schedule.failed(times[-1])
    schedule.published(1)
    assert first_due(schedule, lambda now: 500, start=times[-1]) == times[-1] + 2


def test_rejected_ratings_are_not_fitted_again_until_they_change():
    schedule = Schedule(600, fitted=0)
    schedule.rejected(500, now=0)
    assert first_due(schedule, lambda now: 500 if now < 3000 else 900) == 3002


def test_an_unreadable_model_is_replaced_though_nothing_changed():
    schedule = Schedule(600, fitted=70)
    schedule.model_unreadable()
    assert first_due(schedule, lambda now: 70) == 2
