# simsift run job.yaml --model counter.py
name: the service time that explains the observed wait
constants: {arrivals_a_minute: 0.25, observed_wait: 4.2}
variables:
  - {name: service_minutes, type: continuous, low: 0.5, high: 3.5}
objective: {name: misfit, minimize: (mean(wait) - observed_wait)^2}
budget: {replications: 4000}
