# The long campaign behind results/reference/. Interrupt it at will; a rerun goes on from the store.
seed: 1
results: results/paper
store: results/store

studies:
  - name: four-velocity-exponent
    kind: critical-point
    vary: p1
    epsilon: 0.5
    tolerance: 2e-4
    alpha_tolerance: 0.005
    t_max: 1e7

  - name: three-velocity-critical # the control: the answers are 1/4 and 2/3
    kind: critical-point
    vary: p0
    tolerance: 1e-4
    alpha_tolerance: 0.002
    budget: 1.2e11

  - name: four-velocity-critical
    kind: critical-point
    vary: p1
    epsilon: [0.05, 0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 1/1.1, 0.95]
    tolerance: 2e-4
    budget: 2e11
