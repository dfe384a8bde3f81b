RC low-pass filter, built from a 5% resistor and a 10% capacitor
* Each run draws one board. ngspice's own {braces} stay as they are.
.option seed={{seed}}
V1 in 0 DC 0 AC 1
R1 in out {unif({{ohms}}, 0.05)}
C1 out 0 {unif({{nanofarads}}n, 0.10)}
Rload out 0 100k
.control
ac dec 20 1 1Meg
meas ac Pass find vdb(out) at=1k
meas ac Stop find vdb(out) at=10k
meas ac Corner when vdb(out)=-3
.endc
.end
