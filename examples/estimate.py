"""Sizes machines for the Hubbard model: the paper's table, then the trade of qubits for time."""

from surgery_runtime.analysis.estimates import (
    Assumptions,
    GateCounts,
    estimate,
    hubbard_qubits,
    search_cores,
    unit_cell_overhead,
)

# The paper does not print its gate counts. These lie in the range that gives its distances.
TOFFOLIS = {8: 100_000, 32: 25_000}

print(" L   core  dx  dz  dm   qubits  cached  overhead  our layout")
for size, core in [(8, (2, 6)), (8, (6, 6)), (32, (6, 8)), (32, (14, 18))]:
    row = estimate(GateCounts(hubbard_qubits(size), toffolis=TOFFOLIS[size]), core).report()
    print(
        f"{size:2} {row['core']:>6} {row['dx']:3} {row['dz']:3} {row['dm']:3} "
        f"{row['physical_qubits']:8} {row['cache_qubits']:7} {row['routing_overhead']:9.2f} "
        f"{row['layout_qubits']:11}"
    )

print(f"\nOverhead of long, thin patches: {unit_cell_overhead(10**4, 10**8):.3f}")
print(f"Overhead of large square ones:  {unit_cell_overhead(10**4, 10**4):.3f}")

print("\nL=8 with TELS on sets of 11, budgeting for every merge and round that runs:")
algorithm = GateCounts(hubbard_qubits(8), toffolis=TOFFOLIS[8], parallel=11)
for sized in search_cores(algorithm, Assumptions(accounting="full")):
    print(
        "{core:>5}: {physical_qubits:6} qubits, {runtime_seconds:5.1f} s, "
        "held up by {bottleneck}".format(**sized.outline())
    )
