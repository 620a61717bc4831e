"""Streaming decoders."""
