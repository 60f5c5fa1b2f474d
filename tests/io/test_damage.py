import pytest
from helpers.fuzzing import SEEDS, fuzz


@pytest.mark.parametrize("name", SEEDS)
def test_only_our_error_comes_out(name):
    assert fuzz(name, 0, rounds=60) == 60
