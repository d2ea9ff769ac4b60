import pytest

from tests.files.fuzzing import try_seed

SEEDS = {"csv": 60, "mtx": 30, "json": 60, "parquet": 60, "workbook": 8}


@pytest.mark.parametrize("format", SEEDS)
def test_a_mangled_file_gives_valid_records_or_a_refusal(format):
    assert {try_seed(format, seed) for seed in range(SEEDS[format])} == {True, False}
