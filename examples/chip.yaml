version: 1
name: lab chip
grid: 13x4
two_qubit_gates: [CZ]
native_x_basis: false
timing:
  one_qubit_ns: 20 ns
  two_qubit_ns: 40 ns
  measure_ns: 0.5 us
  reset_ns: 160 ns
  clock_ns: 4 ns
noise: {model: si1000, p: 1e-3}
dead_qubits: [[1, 1]]
