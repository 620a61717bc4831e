"""Damaged conversations, and what must hold however they are damaged."""

import struct

import numpy as np

from support import wire
from surgery_runtime.server.calls import MAX_REQUEST_BYTES
from surgery_runtime.server.session import Session
from surgery_runtime.server.stream import Stream

EDGES = [0, 1, -1, 7, 8, 9, 2**20, 2**20 + 1, 2**31, 2**32 - 1, 2**63 - 1, -(2**63)]


def damaged_conversation(rng, shot):
    """A valid shot on one of two decoders, with a few frames or bytes changed."""
    decoder = rng.randrange(2)
    parts = np.array_split(shot, rng.randint(1, 6))
    frames = [wire.enqueue(part, k, decoder) for k, part in enumerate(parts)]
    frames += [wire.take(decoder), wire.get(1, rng.randrange(2), decoder), wire.reset(decoder)]
    frames *= 2
    for _ in range(rng.randrange(4)):
        k = rng.randrange(len(frames))
        frames[k] = _damage(rng, bytearray(frames[k]), rng.choice(frames))
    return b"".join(frames)


def _damage(rng, frame, other):
    place = rng.randrange(len(frame) + 1)
    match rng.randrange(8):
        case 0 if place < len(frame):
            frame[place] ^= 1 << rng.randrange(8)
        case 1:
            frame[place:] = b""
        case 2:
            frame[place:place] = rng.randbytes(rng.randint(1, 40))
        case 3:
            field = rng.choice([24, 32, 40, 48])
            frame[field : field + 8] = struct.pack("<q", rng.choice(EDGES))
        case 4:
            frame[8:12] = struct.pack("<I", rng.choice(EDGES) % 2**32)
        case 5:
            payload = (frame[24:] + rng.randbytes(16))[: rng.randrange(60)]
            return wire.request(
                rng.choice([wire.ENQUEUE, wire.GET, wire.RESET, wire.TAKE]), payload
            )
        case 6:
            return other
        case 7:
            return b""
    return bytes(frame)


def expected_echoes(data):
    """The request id and timestamp of each frame that is owed an answer, found the slow way."""
    echoes = []
    while data:
        header = data[:24].ljust(24, b"\0")
        length, *echo = struct.unpack("<IIQ", header[8:])
        echoes.append(tuple(echo))
        if header[:4] != b"RQUC" or length > MAX_REQUEST_BYTES:
            break
        data = data[24 + length :]
    return echoes


class FuzzTarget:
    """Decoders 0 and 1 take the damage, while a bystander is halfway through a shot on 2."""

    def __init__(self, decoder):
        self.shot = wire.shot_with_flip(decoder)
        self._decoders = [decoder.clone() for _ in range(3)]

    def check(self, data, chunk):
        """Returns the statuses. Feeding `chunk` bytes at a time must change nothing."""
        whole = self._converse(data, max(len(data), 1))
        assert self._converse(data, chunk) == whole
        answers = wire.responses(whole)
        assert [answer[1:3] for answer in answers] == expected_echoes(data)
        statuses = [answer[0] for answer in answers]
        # Without an exception inside, INTERNAL_ERROR can only follow refused bits.
        if wire.INTERNAL_ERROR in statuses:
            assert wire.BAD_REQUEST in statuses[: statuses.index(wire.INTERNAL_ERROR)]
        return statuses

    def _converse(self, data, chunk):
        streams = [Stream(decoder) for decoder in self._decoders]
        bystander, session = Session(streams), Session(streams)
        list(bystander.receive(wire.enqueue(self.shot[:20], 0, decoder=2)))
        answers = b""
        for start in range(0, len(data), chunk):
            if session.in_step:
                answers += b"".join(session.receive(data[start : start + chunk]))
        answers += session.close()
        rest = wire.enqueue(self.shot[20:], 1, decoder=2) + wire.get(decoder=2)
        again = wire.reset() + wire.enqueue(self.shot, 0) + wire.get()
        for requests in (rest, again):
            last = wire.responses(b"".join(bystander.receive(requests)))[-1]
            assert (last[0], last[3]) == (wire.OK, b"\1")
        return answers
