import pytest

from solver.threads import in_threads


@pytest.mark.parametrize("count", [0, 1, 2, 100])
def test_results_come_in_the_order_of_their_tasks(count):
    assert list(in_threads(str, range(count))) == [str(number) for number in range(count)]


def test_a_task_may_have_tasks_of_its_own():
    assert list(in_threads(lambda stop: sum(in_threads(abs, range(stop))), [5] * 50)) == [10] * 50


@pytest.mark.parametrize("tasks", [[0, 1, 1], [1, 1, 0]])
def test_the_caller_gets_the_error_of_any_task(tasks):
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda number: 1 / number, tasks)
