# simsift run job.yaml --model week.py
name: a week's roster
constants:
  # Night, day and evening, from Monday to Sunday.
  calls_an_hour: [12, 58, 34, 11, 52, 31, 11, 50, 29, 12, 47, 31, 16, 55, 42, 19, 34, 24, 12, 21, 16]
  wage: [260, 200, 220, 260, 200, 220, 260, 200, 220, 260, 200, 220, 260, 200, 220,
         300, 240, 260, 300, 280, 300]
variables:
  - {name: staff, type: integer, low: 2, high: 20, size: 21}
objective: {name: wages, minimize: "dot(wage, staff)"}
constraints:
  - {name: service, require: mean(served) / mean(arrived) >= 0.9, tolerance: 0.005}
start: {staff: 16}
budget: {replications: 4000}
