"""The streaming decoder behind a socket, in the wire format of CUDA-Q QEC, and its client."""

from surgery_runtime.server.calls import FinalResult, Status, StatusError
from surgery_runtime.server.client import DecoderClient
from surgery_runtime.server.listener import DecoderServer

__all__ = ["DecoderClient", "DecoderServer", "FinalResult", "Status", "StatusError"]
