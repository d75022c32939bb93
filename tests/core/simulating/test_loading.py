import itertools

import numpy as np
import perceval
import pytest

import superlattice as sl
from tests.examples import check, mixture
from tests.oracles import STATISTICS, assert_close, assert_drawn_from, distribution, haar

SPLITTER = sl.Program(2, [sl.GlobalX(np.pi / 2, 0)])


def test_computed_occupations_may_be_off_by_rounding():
    assert sl.sample(sl.Program(2), [-1e-17, 1 + 4e-16], shots=1).tolist() == [[0, 1]]


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("unitary", [haar(4), np.eye(4)[[2, 0, 3, 1]]])
def test_uncertain_loading(statistics, unitary):
    full = 1 if statistics == "fermions" else 2
    chances = mixture(
        (
            (0.3 if x else 0.7) * (0.9 if y else 0.1),
            distribution(unitary, [x, full, 0, y], statistics),
        )
        for x, y in np.ndindex(2, 2)
    )
    check(sl.compile_unitary(unitary), [0.3, full, 0, 0.9], chances, statistics=statistics)


@pytest.mark.parametrize(("statistics", "coincidences"), [("bosons", 0.1), ("fermions", 0.9)])
def test_hong_ou_mandel(statistics, coincidences):
    bunched = (1 - coincidences) / 2
    chances = {(1, 1): coincidences, (2, 0): bunched, (0, 2): bunched}
    check(SPLITTER, [1, 1], chances, statistics=statistics, indistinguishability=0.8)


@pytest.mark.parametrize("loaded", [[1, 1, 0, 1], [2, 0, 1, 0]])
def test_against_perceval(loaded):
    noise = perceval.NoiseModel(indistinguishability=0.7)
    processor = perceval.Processor("SLOS", perceval.Unitary(haar(4)), noise=noise)
    processor.with_input(perceval.BasicState(loaded))
    chances = {tuple(state): p for state, p in processor.probs(precision=0)["results"].items()}
    program = sl.compile_unitary(haar(4))
    check(program, loaded, chances, statistics="bosons", indistinguishability=0.7)


def test_partly_identical_fermions_are_fermions_with_internal_states():
    shared, weighted = 0.6**0.5, []
    for labels in itertools.product(*([0, own] for own in (1, 2, 3))):
        loaded = np.zeros((4, 3), dtype=int)
        loaded[labels, range(3)] = 1
        weight = np.prod([1 - shared if label else shared for label in labels])
        for outcome, p in distribution(
            np.kron(np.eye(4), haar(3)), loaded.ravel(), "fermions"
        ).items():
            weighted.append((weight, {tuple(np.reshape(outcome, (4, 3)).sum(axis=0)): p}))
    check(sl.compile_unitary(haar(3)), [1, 1, 1], mixture(weighted), indistinguishability=0.6)


def test_spin():
    program, up, down = sl.compile_unitary(haar(3)), [1, 1, 0], [0, 1, 0]
    joint = distribution(np.kron(np.eye(2), haar(3)), up + down, "fermions")
    summed = mixture((p, {tuple(np.add(o[:3], o[3:])): 1}) for o, p in joint.items())
    check(program, sl.SpinMixture(up, down, summed=True), summed)
    both, outcomes = sl.SpinMixture(up, down), np.array(list(joint))
    assert_drawn_from(sl.sample(program, both, shots=5000, seed=0).reshape(-1, 6), joint)
    weights = [sl.outcome_probability(program, both, o.reshape(2, 3)) for o in outcomes]
    assert_close(weights, list(joint.values()))
    correlations = sl.density_correlations(program, both).transpose(0, 2, 1, 3).reshape(6, 6)
    assert_close(correlations, outcomes.T * weights @ outcomes)


def test_spins_feel_the_same_noise():
    program, twins = sl.Program(2, [sl.GlobalX(np.pi / 2, 0)]), sl.SpinMixture([1, 0], [1, 0])
    images = sl.sample(program, twins, noise=sl.NoiseModel(tunnelling_sigma=3), shots=3000, seed=0)
    assert abs((images[:, 0, 0] == images[:, 1, 0]).mean() - 0.75) < 0.03  # 0.5 if independent
    pair = sl.SpinMixture([1, 0], [1, 0], summed=True)
    assert not sl.sample(sl.Program(2), pair, parity=True).any()
