"""Checks a schedule with Stim: legality, determinism and distance."""

from surgery_runtime.verification.verdict import Verdict, verify

__all__ = ["Verdict", "verify"]
