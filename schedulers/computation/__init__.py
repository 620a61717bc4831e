"""Pauli-based computation: magic states, encoded sets and the cache, on any machine."""
