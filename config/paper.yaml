# The long campaign behind results/reference/. Interrupt it at will; a rerun goes on from the store.
seed: 1
results: results/paper
store: results/store

studies:
  - name: four-velocity-critical
    kind: critical-point
    method: cascade
    vary: p1
    epsilon: [0.05, 0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 1/1.1, 0.95]
    tolerance: [2e-4, 2e-4, 2e-4, 2e-4, 5e-5, 2e-4, 2e-4, 2e-4, 2e-4]
    # At 0.05 the error of α is mostly systematic, so more cascades would not help.
    alpha_tolerance: [null, 1e-3, 1e-3, null, 3e-4, null, 1e-3, null, 1e-3]
    t_max: 1e11

  - name: three-velocity-critical # the control: the answers are 1/4, 2/3 and 3
    kind: critical-point
    method: cascade
    vary: p0
    tolerance: 5e-5
    alpha_tolerance: 3e-4
    t_max: 1e11

  - name: four-velocity-fractal
    kind: fractal
    method: cascade
    epsilon: 0.5
    tolerance: 1e-3

  - name: three-velocity-fractal # the control: the answer is 1/3
    kind: fractal
    method: cascade
    tolerance: 1e-3

  - name: three-velocity-curves # beside the exact ones
    kind: curves
    method: cascade
    p0: [0.2, 0.25]
    t_max: 1e10

  - name: four-velocity-collapse # a check of ν by the stream
    kind: collapse
    p1: { from: 0.32, to: 0.452, count: 12 }
    epsilon: 0.5
    particles: 1e9
    t_max: 262144

  - name: three-velocity-collapse
    kind: collapse
    p0: { from: 0.175, to: 0.34, count: 12 }
    particles: 1e9
    t_max: 131072

  - name: five-velocity-critical # where stationaries begin to survive
    kind: critical-point
    method: cascade
    vary: p0
    p1: [0.1, 0.2, 0.4, 0.6]
    epsilon: 0.5
    tolerance: 2e-3

  - name: five-velocity-fast-or-slow # the third line of the phase diagram
    kind: critical-point
    method: cascade
    vary: p1
    p0: [0.04, 0.08]
    epsilon: 0.5
    tolerance: 2e-3

  - name: five-velocity-corner # where the three lines meet
    kind: triple-point
    epsilon: 0.5
    cascades: 96

  - name: six-velocity-critical
    kind: critical-point
    method: cascade
    vary: mix
    velocities: [-1, -2/3, -1/3, 1/3, 2/3, 1]
    fractions: [0, 0, 0.5, 0.5, 0, 0]
    fractions_end: [0.25, 0.25, 0, 0, 0.25, 0.25]
    tolerance: 1e-2

  - name: coalescence
    kind: critical-point
    method: cascade
    vary: p0
    coalescence: { a: 0.2, b: 0.1, alpha: 0.3, beta: 0.2 }

  - name: clusters
    kind: critical-point
    method: cascade
    vary: p0
    clusters: { sizes: [1, 3], weights: [1, 1] }

  - name: continuous
    kind: curves
    velocity_law: uniform
    particles: 6e10
    t_max: 67108864

  - name: bullets
    kind: bullets
    bullets: 524288
    volleys: 2e4
