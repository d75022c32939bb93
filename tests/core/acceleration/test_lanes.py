import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from superlattice.acceleration import lanes
from superlattice.acceleration.jit import kernel
from superlattice.acceleration.trigonometry import cos_sin, turns_of
from tests.oracles import assert_close


def every_operation(slots, real, number):
    first, second = lanes.load(slots, 0), lanes.load(slots, 1)
    lanes.prefetch(slots, -100)
    lanes.store(slots, 2, first * second + number * first - real * second)
    lanes.store(slots, 3, lanes.multiply_add(first, lanes.conjugate(second), number + first))
    lanes.store(slots, 4, lanes.multiply_add(number, first, second))
    lanes.store(slots, 5, lanes.multiply_add(real, first, second))
    lanes.store(slots, 6, lanes.where_negative(first, lanes.reciprocal(second), first))
    lanes.store(slots, 7, lanes.gather(np.arange(9) * number, np.arange(9) ** 2 % 7, 1))
    lanes.store_one(slots, 0, 2, lanes.load_one(slots, 1, 3))
    lanes.transpose(slots, 0)
    return lanes.total(first), lanes.lane(second, 5), lanes.fma(real, real, number.real)


compiled_operations = kernel(every_operation)


@given(st.integers(0, 2**32))
def test_lanes_are_complex_numbers_that_round_alike_when_compiled(seed):
    rng = np.random.default_rng(seed)
    slots, real, number = rng.normal(size=(8, 2, 8)), rng.normal(), complex(*rng.normal(size=2))
    rows, twin = slots[:, 0] + 1j * slots[:, 1], slots.copy()
    results = every_operation(slots, real, number)
    assert results == compiled_operations(twin, real, number)
    assert np.array_equal(slots, twin)

    a, b = rows[:2].copy()
    rows[2:4] = a * b + number * a - real * b, a * b.conj() + number + a
    rows[4:6] = number * a + b, real * a + b
    rows[6:] = np.where(a.real < 0, 1 / b, a), np.arange(1, 9) ** 2 % 7 * number
    rows[0, 2] = b[3]
    assert_close(slots[:, 0] + 1j * slots[:, 1], rows.T)
    assert_close(results, [a.sum(), b[5], real**2 + number.real])


@kernel
def trigonometry(angles, points, results):
    for index in range(len(angles)):
        results[0, index], results[1, index] = cos_sin(angles[index])
        results[2, index] = turns_of(points[index].real, points[index].imag)


def test_trigonometry_is_exact_to_rounding():
    rng, results = np.random.default_rng(0), np.empty((3, 100_000))
    angles = rng.uniform(-1, 1, 100_000) * 10 ** rng.uniform(-9, 6, 100_000)
    points = (rng.normal(size=200_000) * 10 ** rng.uniform(-3, 0, 200_000)).view(complex)
    angles[0], points[:6] = 0, [0, 2, 3j, -1, -5j, 1 + 1j]
    trigonometry(angles, points, results)
    assert np.abs(results[:2] - [np.cos(angles), np.sin(angles)]).max() < 3e-16
    assert np.allclose(results[2], np.angle(points) / (2 * np.pi), rtol=2e-15, atol=0)
    assert results[:, 0].tolist() == [1, 0, 0]
    assert results[2, :6].tolist() == [0, 0, 0.25, 0.5, -0.25, 0.125]


def test_a_huge_angle():
    angles = np.array([1e7, -3e15, 1e300, 0.5])
    found = sl.simulate(sl.Program(4, [sl.LocalZ(angles)]), np.ones(4))
    assert np.abs(found - np.exp(1j * angles)).max() < 1e-15
