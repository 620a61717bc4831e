import pytest
from support import wire

from surgery_runtime.decoding.stream import StreamDecoder


@pytest.fixture(scope="package")
def decoder():
    return StreamDecoder(wire.MEMORY)


@pytest.fixture(scope="package")
def shot(decoder):
    """Its correction is 1."""
    return wire.shot_with_flip(decoder)
