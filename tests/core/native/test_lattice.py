import numpy as np
import pytest

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, haar


def test_an_array_must_have_the_shape_of_the_lattice():
    wrong, lattice = np.arange(6).reshape(3, 2), sl.Program((2, 3))
    circuit = qs.to_circuit(lattice)
    circuit.append(qs.LocalZ(wrong), range(6))
    for call in (
        lambda: sl.Program((2, 3), [sl.LocalZ(wrong)]),
        lambda: sl.sample(lattice, wrong % 2),
        lambda: sl.compile_permutation(wrong, shape=(2, 3)),
        lambda: qs.to_program(circuit),
    ):
        with pytest.raises(Exception, match=r"shape.*transposed"):
            call()
    with pytest.raises(ValueError, match="shape"):
        sl.Program(6, [sl.LocalZ(wrong)])


@pytest.mark.parametrize("shape", [(1, 4), (4, 1), (4, 1, 1)])
def test_vectors_as_matlab_keeps_them(shape):
    program, loaded = sl.compile_unitary(haar(4)), np.array([0, 1, 0, 0])
    vector = loaded.reshape(shape)
    assert_close(sl.mean_occupations(program, vector), abs(haar(4)[:, 1]) ** 2)
    assert_close(sl.simulate(program, vector), haar(4)[:, 1].reshape(shape))
    assert sl.Program(4, [sl.LocalZ(vector)]) == sl.Program(4, [sl.LocalZ(loaded)])
    assert sl.compile_assembly(vector, [1, 0, 0, 0]).destinations()[1] == 0
    order = np.array([1, 2, 3, 0]).reshape(shape)
    assert sl.compile_permutation(order, shape=(2, 2)).shape == (2, 2)
    assert sl.compile_permutation(order).shape == (shape if len(shape) == 2 else (4,))


def test_images_with_a_colour_axis_and_numbers_as_floats():
    loaded, target = np.eye(3)[..., None], np.array([[1, 1, 1], [0, 0, 0], [0, 0, 0]])
    images = sl.sample(sl.compile_assembly(loaded, target), loaded, shots=1e3)
    assert_close(images, np.tile(target.ravel(), (1000, 1)))
    with pytest.raises(ValueError, match="integer"):
        sl.sample(sl.Program(1), [1], shots=1.5)
    with pytest.raises(ValueError, match="subtract 1"):
        sl.compile_permutation([2, 3, 1])
