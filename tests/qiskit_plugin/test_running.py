import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PhaseGate, XXPlusYYGate, grover_operator
from qiskit.circuit.random import random_circuit as random_qubit_circuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BackendSamplerV2, StatevectorEstimator
from qiskit.providers import JobStatus, JobV1
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_pauli_list

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, assert_drawn_from, distribution, generators, haar, replay
from tests.qiskit_plugin.circuits import LEVELS, NATIVE, random_circuit


def mixed(unitary, loaded=(0,), measure=True):
    circuit = QuantumCircuit(len(unitary))
    circuit.x(list(loaded))
    circuit.append(qs.ModeUnitary(unitary), circuit.qubits)
    return circuit.measure_all(inplace=False) if measure else circuit


@pytest.mark.parametrize("loaded", [(1,), (0, 3)])
def test_counts_follow_the_statevector(loaded):
    backend, circuit = qs.SuperlatticeBackend(5), mixed(haar(5), loaded)
    job = backend.run(
        transpile([circuit, circuit], backend), shots=9000, memory=True, seed_simulator=1
    )
    result = job.result()
    assert isinstance(job, JobV1)
    assert job.status() is JobStatus.DONE
    chances = Statevector(mixed(haar(5), loaded, measure=False)).probabilities_dict()
    assert_drawn_from(result.get_counts(0), chances)
    assert result.get_memory(0) != result.get_memory(1)
    again = backend.run(circuit, shots=9000, memory=True, seed_simulator=1).result()
    assert again.get_memory() == result.get_memory(0)
    assert result.results[1].metadata["resources"] == vars(sl.compile_unitary(haar(5)).resources)


@pytest.mark.parametrize("sites", [[63], [64], [199], range(70), []])
def test_bit_strings_beyond_64_qubits(sites):
    circuit, backend = QuantumCircuit(200), qs.SuperlatticeBackend(200)
    for site in sites:
        circuit.x(site)
    circuit.measure_all()
    native = transpile(circuit, backend)
    expected = {"".join("01"[site in sites] for site in range(199, -1, -1)): 3}
    assert backend.run(native, shots=3).result().get_counts() == expected
    for sampler in (BackendSamplerV2(backend=backend), qs.SamplerV2(backend)):
        assert sampler.run([native], shots=3).result()[0].data.meas.get_counts() == expected


def test_1000_sites():
    backend = qs.SuperlatticeBackend(1000)
    native = transpile(mixed(sl.targets.dft(1000), [3]), backend)
    assert set(native.count_ops()) == NATIVE
    assert_close(backend.amplitudes(native), sl.targets.dft(1000)[:, 3])


def swept():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.append(XXPlusYYGate(Parameter("t"), 0.3), [0, 2])
    return circuit


def test_the_sampler_sweeps_parameters_and_keeps_registers():
    circuit, backend = swept(), qs.SuperlatticeBackend(3)
    circuit.add_register(ClassicalRegister(1, "start"), ClassicalRegister(2, "rest"))
    circuit.measure([0, 1, 2], [0, 1, 2])
    pub = (transpile(circuit, backend), [[[0.0], [np.pi]], [[1.0], [2.0]]], 2000)
    (result,) = qs.SamplerV2(backend, seed=0).run([pub]).result()
    assert result.data.start.shape == (2, 2)
    assert result.data.start.get_counts((0, 0)) == {"1": 2000}
    assert result.data.rest.get_counts((0, 1)) == {"10": 2000}
    assert_drawn_from(
        result.data.rest.get_counts((1, 1)), {"10": np.sin(1) ** 2, "00": np.cos(1) ** 2}
    )
    assert [entry["depth"] for entry in result.metadata["resources"][0]] == [0, 3]


@given(generators, st.integers(0, 3))
def test_the_estimator_takes_any_pauli_sum(rng, atoms):
    circuit, backend = random_circuit(rng, 4, atoms), qs.SuperlatticeBackend(4)
    paulis = random_pauli_list(4, 30, seed=rng, phase=False)
    observables = [SparsePauliOp(paulis, rng.normal(size=30)), "IXXI", "IXYI", "XZZY"]
    (found,) = qs.EstimatorV2(backend).run([(transpile(circuit, backend), observables)]).result()
    assert_close(
        found.data.evs, StatevectorEstimator().run([(circuit, observables)]).result()[0].data.evs
    )


@pytest.mark.parametrize("backend", [qs.SuperlatticeBackend(3), qs.QuditBackend(3)])
def test_the_estimator_broadcasts(backend):
    pub = (swept(), [["XIX"], ["YIX"], ["IIZ"]], np.linspace(0, 3, 5)[None, :, None])
    expected = StatevectorEstimator().run([pub]).result()[0].data.evs
    assert_close(qs.EstimatorV2(backend).run([pub]).result()[0].data.evs, expected)
    rough = qs.EstimatorV2(backend, seed=0).run([pub], precision=0.1).result()[0].data
    assert 0.05 < (rough.evs - expected).std() < 0.2
    assert (rough.stds == 0.1).all()


def test_noise_and_compensation():
    noise, circuit = sl.NoiseModel(crosstalk=0.05, loss_per_layer=0.1), mixed(haar(4))
    chances = np.abs(replay(sl.compile_unitary(haar(4)), crosstalk=0.05)[:, 0]) ** 2 * 0.9**4
    backend = qs.SuperlatticeBackend(4, noise=noise, seed=0)
    counts = backend.run(transpile(circuit, backend), shots=9000).result().get_counts()
    assert_drawn_from(
        counts, {"0000": 1 - 0.9**4} | {f"{1 << j:04b}": chances[j] for j in range(4)}
    )
    backend = qs.SuperlatticeBackend(4, noise=noise, compensate_crosstalk=True, scheme="robust")
    assert_close(
        backend.occupations(transpile(circuit, backend)), np.abs(haar(4)[:, 0]) ** 2 * 0.9**4
    )
    with pytest.raises(QiskitError, match="no single ideal state"):
        backend.amplitudes(circuit)


def test_bosons_give_parities_and_site_counts():
    backend = qs.SuperlatticeBackend(3, statistics="bosons", seed=0)
    native = transpile(mixed(haar(3), (0, 1)), backend)
    result = backend.run(native, shots=5000, memory=True).result()
    images = result.data()["site_counts"]
    assert_drawn_from(images, distribution(haar(3), [1, 1, 0], "bosons"))
    assert result.get_memory() == ["".join(map(str, image[::-1] % 2)) for image in images]
    with pytest.raises(QiskitError, match="no meaning"):
        qs.EstimatorV2(backend).run([(mixed(np.eye(3), (0, 1), False), "IXX")]).result()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: b.run(mixed(haar(2)), shots=0), "shots"),
        (lambda b: b.run(mixed(haar(2)), noise_model=1), "Unknown run options"),
        (lambda b: b.run(QuantumCircuit(1).compose(PhaseGate(np.nan))), "finite"),
        (lambda b: b.run("circuit"), "Expected a QuantumCircuit"),
        (lambda b: b.amplitudes(mixed(haar(2), (0, 1))), "one atom"),
        (
            lambda b: qs.SamplerV2(b).run([mixed(haar(2), measure=False)]).result(),
            "measures nothing",
        ),
        (lambda b: qs.EstimatorV2(b).run([(mixed(haar(2)), "ZZ")]).result(), "without 'measure'"),
        (lambda b: qs.SamplerV2(None), "backend must be"),
        (lambda b: qs.SuperlatticeBackend(), "num_sites"),
        (lambda b: qs.SuperlatticeBackend(5, shape=(2, 2)), "4 sites, but 5"),
        (lambda b: qs.ModeUnitary(haar(3).round(4)), "nearest_unitary"),
        (lambda b: qs.HoppingEvolution([[0, 1], [0, 0]], 1), "not Hermitian"),
        (lambda b: qs.QuditBackend(14), "limit is 13"),
    ],
)
@pytest.mark.filterwarnings("ignore:The input pub's circuit has no output")
def test_bad_calls(call, message):
    with pytest.raises((QiskitError, ValueError, TypeError), match=message):
        call(qs.SuperlatticeBackend(2))


@pytest.mark.parametrize("seed", range(8))
def test_the_qudit_backend_runs_any_circuit(seed):
    circuit, backend = random_qubit_circuit(4, 5, seed=seed), qs.QuditBackend(4)
    assert_close(replay(qs.to_program(circuit, backend)), Operator(circuit).data)
    expected = Statevector(circuit).probabilities_dict()
    circuit.measure_all()
    native = transpile(circuit, backend, optimization_level=LEVELS[seed % 4])
    assert_drawn_from(backend.run(native, seed_simulator=seed).result().get_counts(), expected)


def test_grover_and_initialize_on_the_qudit_backend():
    oracle, circuit, backend = QuantumCircuit(2), QuantumCircuit(2), qs.QuditBackend(3)
    oracle.cz(0, 1)
    circuit.initialize([0.5] * 4)
    circuit.compose(grover_operator(oracle), inplace=True)
    circuit.measure_all()
    result = backend.run(circuit, shots=20).result()
    assert result.get_counts() == {"11": 20}
    assert 0 < result.results[0].metadata["resources"]["depth"] <= 4
    oracle.reset(0)
    with pytest.raises(QiskitError, match="reset"):
        backend.run(oracle)
