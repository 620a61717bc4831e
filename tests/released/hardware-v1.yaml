version: 1
name: "stored"
grid:
  width: 6
  height: 6
two_qubit_gates: [CZ]
has_reset: false
native_x_basis: true
interchangeable_roles: false
timing:
  one_qubit_ns: 25.0
  two_qubit_ns: 50.0
  resonator_ns: 150.0
  measure_ns: 550.0
  reset_ns: 250.0
noise:
  model: calibrated
  one_qubit_error: 0.0001
  two_qubit_error: 0.001
  measure_error: 0.004
  reset_error: 0.0
  t1_ns: 1000000.0
  t2_ns: 800000.0
ancilla_couplers: false
qubit_overrides:
  - {site: [2, 2], measure_ns: 700.0, measure_error: 0.01}
