# simsift run job.yaml --model network.py
name: which warehouses to open
constants:
  rent: [300, 240, 420, 160, 420, 220]
  capacity: [55, 40, 80, 20, 60, 35]
  handling: [4, 5, 4, 6, 3, 6]
  lost_sale: 40
variables:
  - {name: sites, type: subset, values: [north, east, west, south, port, airport], min: 1}
uncertain:
  - {name: demand, distribution: lognormal, mean: 90, sd: 45}
objective: {name: cost, minimize: "dot(rent, sites) + handled + lost_sale * lost"}
start: {sites: [north, east]}
budget: {replications: 4000}
