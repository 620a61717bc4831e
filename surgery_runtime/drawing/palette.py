"""Colours, after Okabe and Ito's set for colour-blind readers. Shape tells things apart too."""

from __future__ import annotations

INK = "#1a1a1a"
GREY = "#6e6e6e"
FAINT = "#d4d4d4"
PAPER = "#ffffff"

PAULI = {"X": "#f0a020", "Y": "#009e73", "Z": "#3d94d6"}
BUS_PAULI = {"X": "#fbdca0", "Y": "#99d8c7", "Z": "#b5dcf5"}
"""Paler, for checks that touch the bus."""
PARITY = "#f0e442"
RESONATOR = "#7a1f5c"
DEAD = "#c43c00"

OPERATION = {
    "reset": "#d9d9d9",
    "one-qubit gate": "#f0e442",
    "CX": "#e69f00",
    "CZ": "#56b4e9",
    "measurement": "#767676",
}
