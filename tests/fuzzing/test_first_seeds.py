from collections import Counter

import pytest

from app.domain.filters import Boost, Cap, Filter
from tests.fuzzing import files, filters

SEEDS = {"csv": 60, "mtx": 30, "json": 60, "parquet": 60, "workbook": 8}


@pytest.mark.parametrize("format", SEEDS)
def test_a_mangled_file_gives_valid_records_or_a_refusal(format):
    assert {files.try_seed(format, seed) for seed in range(SEEDS[format])} == {True, False}


def test_a_mangled_rule_is_parsed_or_refused_with_its_place():
    outcomes = Counter(outcome for seed in range(2_000) for outcome in filters.try_seed(seed) or ["refused"])
    assert outcomes.keys() == {Filter, Boost, Cap, "refused"}
    assert min(outcomes.values()) > 50
