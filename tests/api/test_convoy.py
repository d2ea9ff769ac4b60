import asyncio
import threading

import pytest

from app.api.convoy import Convoy


def test_waiting_errands_share_trips_and_each_gets_its_own_result():
    parties = []

    def double(numbers):
        parties.append(len(numbers))
        return [2 * number for number in numbers]

    async def ask():
        convoy = Convoy(double)
        convoy.join(-1).cancel()
        return await asyncio.gather(*map(convoy.join, range(1200)))

    assert asyncio.run(ask()) == list(range(0, 2400, 2))
    assert parties == [500, 500, 201]


def test_an_errand_does_not_get_what_was_read_before_it_arrived():
    has_read, may_return, stored = threading.Event(), threading.Event(), {"ann": "old"}

    def read_and_linger(names):
        found = [stored[name] for name in names]
        has_read.set()
        may_return.wait()
        return found

    async def ask():
        convoy = Convoy(read_and_linger)
        early = convoy.join("ann")
        await asyncio.to_thread(has_read.wait)
        stored["ann"] = "new"
        late = convoy.join("ann")
        may_return.set()
        return await early, await late

    assert asyncio.run(ask()) == ("old", "new")


def test_a_failed_trip_fails_its_errands_and_not_later_ones():
    async def ask():
        convoy = Convoy(lambda numbers: [1 / number for number in numbers])
        for answer in convoy.join(0), convoy.join(1):
            with pytest.raises(ZeroDivisionError):
                await answer
        return await convoy.join(2)

    assert asyncio.run(ask()) == 0.5
