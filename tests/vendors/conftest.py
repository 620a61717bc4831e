import socket

import pytest


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """Any attempt to reach an instrument fails the test, even if a library swallows the error."""
    attempts = []

    def refuse(*arguments):
        attempts.append(arguments)
        raise OSError("these tests are offline")

    for method in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, method, refuse)
    # Qblox's assembler leaves its files in the working directory.
    monkeypatch.chdir(tmp_path)
    yield
    assert not attempts
