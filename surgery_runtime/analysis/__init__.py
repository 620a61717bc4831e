"""Sizing a machine: sweeps measure failure rates, fits extend them, estimates apply them."""
