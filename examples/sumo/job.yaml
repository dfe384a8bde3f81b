name: Signal timings
variables:
  - {name: main_green, type: integer, low: 10, high: 60, step: 2}
  - {name: side_green, type: integer, low: 6, high: 40, step: 2}
# Seconds that a car loses on the street, and in the queue to enter it.
objective: {minimize: delay + departDelay}
start: {main_green: 30, side_green: 30}
simulator: {parallelism: 2}
budget: {replications: 300, confirmation: 0.2}
