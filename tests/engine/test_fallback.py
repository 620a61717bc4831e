"""Without a working Numba the reference engine decodes, and the user is told."""

import sys

import pytest
import stim

from hardware_models.errors import SurgeryWarning
from surgery_runtime import StreamDecoder
from surgery_runtime.decoding import engines
from surgery_runtime.decoding.engine import Engine
from surgery_runtime.decoding.engine.kernel import compiling, stream

ENGINE_PACKAGE = "surgery_runtime.decoding.engine"
CIRCUIT = stim.Circuit("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")


@pytest.fixture(autouse=True)
def nothing_remembered(monkeypatch):
    monkeypatch.setattr(
        engines, "_obstacle_to_compiling", engines._obstacle_to_compiling.__wrapped__
    )


def remove_numba(monkeypatch):
    for name in [name for name in sys.modules if f"{name}.".startswith(f"{ENGINE_PACKAGE}.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "numba", None)


def disable_numba(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    monkeypatch.setattr(stream, "load_kernel", stream.load_kernel.__wrapped__)


def spoil_the_kernel(monkeypatch):
    monkeypatch.setattr(stream, "load_kernel", lambda: compiling.entry_point(lambda a, b, c: a.no))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (remove_numba, "import of numba"),
        (disable_numba, "NUMBA_DISABLE_JIT"),
        (spoil_the_kernel, "TypingError"),
    ],
)
def test_the_reference_engine_stands_in_with_a_warning(monkeypatch, spoil, cause):
    spoil(monkeypatch)
    with pytest.warns(SurgeryWarning, match=f"{cause}.*reference engine"):
        decoder = StreamDecoder(CIRCUIT)
    [correction] = decoder.push([1])
    assert (correction.raw, correction.corrected) == (True, False)


@pytest.mark.filterwarnings("error")
def test_the_compiled_engine_is_used_where_it_can_be():
    """Else a broken kernel would pass every test of the decoders, on its stand-in."""
    assert engines.engine_class(reference=False) is Engine
