import json
import signal
import socket
import subprocess
import sys

import pytest
from support import wire

from hardware_models import InputError
from surgery_runtime.server import DecoderClient, DecoderServer, listener
from surgery_runtime.server.address import is_local

ELSEWHERE = ["0.0.0.0", "::", "192.0.2.1", "controller.invalid", "localhost.invalid"]


@pytest.fixture
def circuit_file(tmp_path):
    wire.MEMORY.to_file(tmp_path / "memory.stim")
    return tmp_path / "memory.stim"


@pytest.fixture
def asked(monkeypatch):
    """The addresses that were asked for. None is ever bound or looked up."""
    addresses = []

    def record(address, kind=None):
        addresses.append(address)
        raise InputError("stopped short of listening")

    monkeypatch.setattr(listener, "_listen", record)
    for name in ("socket", "getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("the network was used"))
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    return addresses


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.0.1", "::1", "LocalHost"])
def test_loopback_needs_no_flag(host):
    assert is_local((host, 0))


@pytest.mark.parametrize("host", ELSEWHERE)
def test_other_hosts_need_the_flag(surgery, circuit_file, decoder, asked, host):
    outcome = surgery("serve", circuit_file, "--host", host)
    assert outcome.code == 2 and "--allow-remote" in outcome.err
    with pytest.raises(InputError, match="not a loopback address"):
        DecoderServer([decoder], (host, 0))
    assert asked == []


def test_the_flag_brings_a_warning(surgery, circuit_file, asked):
    outcome = surgery("serve", circuit_file, "--host", "192.0.2.1", "--allow-remote")
    assert "warning: listening beyond loopback" in outcome.err
    assert asked == [("192.0.2.1", 7447)]


@pytest.mark.parametrize("transport", [(), ("--udp",)])
def test_the_default_is_loopback_without_a_warning(surgery, circuit_file, asked, transport):
    assert "warning" not in surgery("serve", circuit_file, *transport).err
    assert asked == [("127.0.0.1", 7447)]


@pytest.mark.parametrize(
    "arguments", [("--unix", "s", "--port", 1), ("--host", ""), ("--unix", "s", "--udp")]
)
def test_unclear_addresses_are_refused(surgery, circuit_file, asked, arguments):
    assert surgery("serve", circuit_file, *arguments).code == 2
    assert asked == []


def test_the_command_serves_until_it_is_stopped(circuit_file, shot):
    command = [sys.executable, "-m", "surgery_runtime", "serve", circuit_file, "--port=0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            lines = [line := process.stdout.readline()]
            while line not in ("}\n", ""):
                lines.append(line := process.stdout.readline())
            report = json.loads("".join(lines))
            host, port = report["listening"].split(":")
            assert (host, report["bits_per_shot"]) == ("127.0.0.1", len(shot))
            with DecoderClient((host, int(port)), decoder_id=3) as client:
                client.enqueue_syndromes(shot)
                assert client.get_corrections(1).tolist() == [True]
        finally:
            process.terminate()
        assert process.wait(30) == 0
