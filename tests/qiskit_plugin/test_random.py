import pytest

from tests.qiskit_plugin import fuzzing


@pytest.mark.filterwarnings("ignore:Level 3", "ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("route", fuzzing.ROUTES)
def test_each_route_agrees_and_refuses_little(route):
    seeds = range(fuzzing.ROUTES.index(route), 40 * len(fuzzing.ROUTES), len(fuzzing.ROUTES))
    verdicts = list(map(fuzzing.check, seeds))
    assert verdicts.count("agreed") >= (5 if route == "target" else 34)
