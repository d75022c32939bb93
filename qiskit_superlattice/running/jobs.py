"""Jobs that have finished when they are made. They hold only their result, so they pickle."""

import uuid

from qiskit.exceptions import QiskitError
from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import BackendV2, JobStatus, JobV1
from qiskit.result import Result
from qiskit.result.models import ExperimentResult


class FinishedJob(JobV1):
    """The job of ``backend.run``."""

    _async = False

    def __init__(self, backend: BackendV2, results: list[ExperimentResult]) -> None:
        super().__init__(backend, str(uuid.uuid4()))
        self._result = Result(
            backend_name=backend.name,
            backend_version=backend.backend_version,
            job_id=self.job_id(),
            success=True,
            results=results,
        )

    def submit(self) -> None:
        """Refuse to run again."""
        raise QiskitError("This job has already run. Call backend.run for another.")

    def result(self, timeout: float | None = None) -> Result:
        """The result."""
        return self._result

    def status(self) -> JobStatus:
        """Always done."""
        return JobStatus.DONE


class FinishedPrimitiveJob(BasePrimitiveJob):
    """The job of a sampler or an estimator. As in Qiskit's own, `result` raises a refusal."""

    def __init__(self, outcome: PrimitiveResult | QiskitError) -> None:
        super().__init__(str(uuid.uuid4()))
        self._outcome = outcome

    def result(self) -> PrimitiveResult:
        """The result."""
        if isinstance(self._outcome, QiskitError):
            raise self._outcome
        return self._outcome

    def status(self) -> JobStatus:
        """Done, or failed."""
        return JobStatus.ERROR if isinstance(self._outcome, QiskitError) else JobStatus.DONE

    def done(self) -> bool:
        """Whether it succeeded."""
        return bool(self.status() == JobStatus.DONE)

    def running(self) -> bool:
        """Never."""
        return False

    def cancelled(self) -> bool:
        """Never."""
        return False

    def in_final_state(self) -> bool:
        """Always."""
        return True

    def cancel(self) -> bool:
        """It is too late for that."""
        return False
