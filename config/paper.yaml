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
    budget: 5e11

  - name: four-velocity-collapse
    kind: collapse
    p1: { from: 0.32, to: 0.452, count: 12 }
    epsilon: 0.5
    particles: 2.7e9
    t_max: 524288

  - name: three-velocity-collapse
    kind: collapse
    p0: { from: 0.175, to: 0.34, count: 12 }
    particles: 1.5e9
    t_max: 131072

  - name: fractal
    kind: fractal
    p0: [0.253, 0.254, 0.2555, 0.2575, 0.26, 0.264, 0.27, 0.278]
    t_max: [2.6e7, 1.1e7, 4.2e6, 1.9e6, 8e5, 2.7e5, 1e5, 3.3e4]
    particles: 2.5e9
    pilot_particles: 5e8

  - name: five-velocity-critical
    kind: critical-point
    vary: p0
    p1: [0.1, 0.2, 0.3, 0.4, 0.6]
    epsilon: 0.5
    tolerance: 2e-3
    t_max: 1e6

  - name: six-velocity-critical
    kind: critical-point
    vary: mix
    velocities: [-1, -2/3, -1/3, 1/3, 2/3, 1]
    fractions: [0, 0, 0.5, 0.5, 0, 0]
    fractions_end: [0.25, 0.25, 0, 0, 0.25, 0.25]
    tolerance: 1e-2
    t_max: 4e6
