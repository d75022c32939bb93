import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.pennylane_plugin import fuzzing

seeds = st.integers(0, 2**32)


@settings(max_examples=5 * settings().max_examples)
@given(seeds)
def test_values_agree_or_are_refused(seed):
    assert fuzzing.check_values(seed) in ("agreed", "refused")


@pytest.mark.filterwarnings("ignore:Output seems independent", "ignore:Attempted to compute")
@pytest.mark.parametrize("method", fuzzing.METHODS)
def test_each_gradient_method_agrees_and_refuses_little(method):
    verdicts = [fuzzing.check_gradient(seed, method) for seed in range(40)]
    assert verdicts.count("agreed") >= (15 if "by hand" in method else 28)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [1746, 14250])
def test_powers_of_evolutions_that_pennylane_cannot_shift(seed):
    assert fuzzing.check_gradient(seed, "by hand") == "refused"
