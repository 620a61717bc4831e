// A Toffoli on |110>, between two T gates that cancel. Every shot gives 111.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
creg c[3];
x q[0];
x q[1];
t q[0];
ccx q[0], q[1], q[2];
tdg q[0];
measure q -> c;
