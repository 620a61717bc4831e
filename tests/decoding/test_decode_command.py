"""`surgery decode`, and bit files as people save them."""

import os
import select
import subprocess
import sys

import numpy as np
import pytest
from support.decoding import memory_circuit, schedule_of

from hardware_models import BiasedNoise
from schedulers import save_schedule
from surgery_runtime.decoding import bit_files
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.stim_circuit import to_stim

CIRCUIT = memory_circuit(3, 3, 0.02)
SHOTS = CIRCUIT.compile_sampler(seed=1).sample(12)


def lines_of(rows):
    return "".join("".join("01"[int(bit)] for bit in row) + "\n" for row in rows)


CLEAN = lines_of(SHOTS)
PACKED = np.packbits(SHOTS, axis=1, bitorder="little").tobytes()


@pytest.fixture(scope="module")
def expected():
    corrected, raw = StreamDecoder(CIRCUIT).decode_batch(SHOTS, with_raw=True)
    assert (corrected != raw).any()
    return lines_of(corrected)


@pytest.fixture
def decode(surgery, tmp_path):
    CIRCUIT.to_file(tmp_path / "memory.stim")

    def run(data, *flags, name="shots"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return surgery("decode", tmp_path / "memory.stim", "--in", tmp_path / name, *flags)

    return run


def test_a_schedule_gives_its_programs_results(surgery, tmp_path):
    schedule = schedule_of("RX 0 1\nZ 1\nMPP X0*X1\nMX 0 1", BiasedNoise(p=1e-4))
    save_schedule(schedule, tmp_path / "s.json")
    to_stim(schedule).compile_sampler(seed=0).sample_write(
        50, filepath=str(tmp_path / "shots"), format="b8"
    )
    arguments = ["--in", tmp_path / "shots", "--in-format", "b8", "-o", tmp_path / "out"]
    assert surgery("decode", tmp_path / "s.json", *arguments) == (0, "", "")
    assert (tmp_path / "out").read_text() == "101\n" * 50


@pytest.mark.parametrize("correlated", [False, True])
def test_detection_events_give_predicted_flips(decode, correlated):
    events = CIRCUIT.compile_m2d_converter().convert(measurements=SHOTS, append_observables=False)
    flips = StreamDecoder(CIRCUIT, correlated).decode_detections(events)
    outcome = decode(lines_of(events), "--detections", *["--correlated"] * correlated)
    assert outcome == (0, lines_of(flips), "")


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank-lines": "\n \n" + CLEAN.replace("\n", " \n\n"),
    "no-last-newline": CLEAN.strip(),
    "code-page-comments": ("# 40 µs, run 10\n" + CLEAN.replace("\n", " # é\n")).encode("cp1252"),
    "spreadsheet": "".join(",".join(line) + "\r\n" for line in CLEAN.split()),
    "spaced": CLEAN.replace("0", "0 ").replace("1", "1\xa0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it_in_pieces_of_any_size(decode, expected, monkeypatch, form):
    assert decode(FORMS[form]) == (0, expected, "")
    monkeypatch.setattr(bit_files, "_CHUNK_BYTES", 7 if len(form) % 2 else 1)
    assert decode(FORMS[form]) == (0, expected, "")


@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_packed_bits_in_pieces_of_any_size(decode, expected, monkeypatch, chunk):
    monkeypatch.setattr(bit_files, "_CHUNK_BYTES", chunk)
    assert decode(PACKED, name="shots.B8") == (0, expected, "")


@pytest.mark.parametrize(
    ("data", "file_format", "message"),
    [
        (CLEAN + "\r\n0101\n", "01", "line 14: expected 33 measurements a shot, found 4"),
        (CLEAN + "0" * 40, "01", "line 13: expected 33 measurements a shot, found 40"),
        ("0" * 24 + "\n", "01", "found 24; for detection events add --detections"),
        (CLEAN.replace("\n", "2\n"), "01", "line 1: expected 0 or 1, found '2'"),
        ("\n", "01", "found no bits"),
        (b"", "b8", "found no bits"),
        (b"\x04\x80\x01\x02\x00", "01", "use --in-format b8"),
        (CLEAN, "b8", "use --in-format 01"),
        (PACKED[:-2], "b8", "5 bytes in b8; found 58 bytes, which is 11 shots and 3 bytes over"),
        (PACKED + b"\xff" * 5, "b8", "shot 13: expected 33 measurements a shot, found bits set"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "bytes",
)
def test_bad_bits_get_a_message_and_leave_the_old_output(
    decode, tmp_path, data, file_format, message
):
    (tmp_path / "out").write_text("old")
    outcome = decode(data, "--in-format", file_format, "-o", tmp_path / "out")
    assert outcome.code == 2
    assert message in outcome.err
    assert (tmp_path / "out").read_text() == "old"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "empty"),
        ("H 0\nMEASURE 0", "line 2"),
        ('{"version": 1}', "not a schedule"),
        ("REPEAT 2 {\n" * 50_000, "nest"),
        ("H 0\nM 0\nDETECTOR rec[-1]", "non-deterministic"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_sources_get_a_message(decode, tmp_path, source, message):
    (tmp_path / "memory.stim").write_text(source)
    outcome = decode(CLEAN)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_circuit_saved_on_windows(decode, expected, tmp_path):
    text = f"# 40 µs\n{CIRCUIT}".lower().replace("\n", "\r\n")
    (tmp_path / "memory.stim").write_bytes(text.encode("utf-16"))
    assert decode(CLEAN) == (0, expected, "")


def test_unexplained_events_bring_a_warning(decode, tmp_path):
    CIRCUIT.without_noise().to_file(tmp_path / "memory.stim")
    outcome = decode(CLEAN)
    assert outcome.code == 0
    assert "no cause in the noise model" in outcome.err


@pytest.mark.skipif(os.name != "posix", reason="select works on pipes only there")
def test_a_pipe_answers_each_shot_before_the_next_is_sent(expected, tmp_path):
    CIRCUIT.to_file(tmp_path / "memory.stim")
    command = [sys.executable, "-m", "surgery_runtime", "decode", tmp_path / "memory.stim"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as child:
        for shot, answer in zip(CLEAN.split(), expected.split(), strict=True):
            child.stdin.write(f"{shot}\n".encode())
            assert select.select([child.stdout], [], [], 300)[0]
            assert child.stdout.readline().decode().strip() == answer
    assert child.returncode == 0
