"""IBM's backends by name: the fake ones in qiskit-ibm-runtime, and the user's real ones."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import QiskitRuntimeService, fake_provider

from hardware_models import InputError
from hardware_models.files import suggest
from surgery_runtime.vendors.ibm.names import backend_name, is_fake


def find_backend(spec: str) -> BackendV2:
    """The backend `NAME` or `ibm:NAME`. Any name but a fake one goes to the saved account."""
    name = backend_name(spec)
    if is_fake(name):
        return _fake_backend(name)
    with connected() as service:
        try:
            return service.backend(name)
        except QiskitBackendNotFoundError:
            names = ", ".join(backend.name for backend in service.backends()) or "none"
            raise InputError(f"your IBM account has no backend {name!r}; it has {names}") from None


def _fake_backend(name: str) -> BackendV2:
    classes = vars(fake_provider).values()
    fakes = {fake.backend_name: fake for fake in classes if getattr(fake, "backend_name", None)}
    if name not in fakes:
        raise InputError(f"qiskit-ibm-runtime has no backend {name!r}{suggest(name, fakes)}")
    with warnings.catch_warnings():
        # FakeNighthawk remarks that its figures are not typical, as the manual does.
        warnings.simplefilter("ignore", UserWarning)
        return fakes[name]()


@contextmanager
def connected() -> Iterator[QiskitRuntimeService]:
    """The service of the saved account. Its failures become messages that never hold the token."""
    try:
        service = QiskitRuntimeService()
    except (QiskitError, OSError, ValueError) as error:
        # The library's own text may quote the token that it rejects.
        raise InputError(
            f"cannot open your IBM Quantum account ({type(error).__name__}). Save one with "
            "QiskitRuntimeService.save_account(...) and check your connection, or use a fake "
            "backend such as ibm:fake_miami"
        ) from None
    with service_errors(service):
        yield service


@contextmanager
def service_errors(service: QiskitRuntimeService | None, advice: str = "") -> Iterator[None]:
    try:
        yield
    except (QiskitError, OSError) as error:
        raise InputError(f"IBM Quantum: {reason_of(error, service)}\n{advice}".strip()) from None


def reason_of(error: Exception, service: QiskitRuntimeService | None) -> str:
    return without_token(str(getattr(error, "message", error)), service)


def without_token(text: str, service: QiskitRuntimeService | None) -> str:
    token = (service.active_account() or {}).get("token") if service else None
    return text.replace(token, "<token>") if token else text
