"""Distances, qubits and runtime for an algorithm on the paper's core and cache."""

from surgery_runtime.analysis.estimates.assumptions import Assumptions
from surgery_runtime.analysis.estimates.core_search import search_cores
from surgery_runtime.analysis.estimates.estimate import Estimate, estimate
from surgery_runtime.analysis.estimates.footprint import unit_cell_overhead
from surgery_runtime.analysis.estimates.program_workload import ProgramWorkload
from surgery_runtime.analysis.estimates.workload import GateCounts, hubbard_qubits

__all__ = [
    "Assumptions",
    "Estimate",
    "GateCounts",
    "ProgramWorkload",
    "estimate",
    "hubbard_qubits",
    "search_cores",
    "unit_cell_overhead",
]
