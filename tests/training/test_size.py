import pytest

from benchmarks.size import SHAPES, measure


@pytest.mark.parametrize("shape", SHAPES)
def test_a_model_of_50_000_sparse_ratings_is_at_most_twice_its_database(shape, tmp_path):
    assert float(measure(tmp_path / shape, with_catalogue=False)[-1]) <= 2
