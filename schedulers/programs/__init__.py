"""The one program type, and its readers for Stim and OpenQASM."""
