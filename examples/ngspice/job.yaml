name: Low-pass filter
variables:
  - {name: ohms, type: integer, low: 1000, high: 10000, step: 100}
  - {name: nanofarads, type: ordinal, values: [4.7, 6.8, 10, 15, 22, 33, 47]}
# Gains in dB, named in lower case, as ngspice prints them.
objective: {minimize: stop}
constraints: ["mean(pass) >= -1"]
simulator: {parallelism: 2}
budget: {replications: 300}
