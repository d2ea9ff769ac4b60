import numba

from app.training.idle_compiling import run_unless_wanted


def test_a_warm_up_gives_way_between_kernels_and_can_be_taken_up_again():
    inner = numba.njit(lambda: 1)
    first, second, done = numba.njit(lambda: inner()), numba.njit(lambda: 2), []
    answers = iter([False, True])

    def warm_up():
        done.append(first())
        done.append(second())

    assert (run_unless_wanted(warm_up, lambda: next(answers)), done) == (False, [1])
    assert (run_unless_wanted(warm_up, lambda: False), done) == (True, [1, 1, 2])
