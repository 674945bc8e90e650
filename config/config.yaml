# The default run: every figure and claim of the paper, in minutes. variants.yaml has other models.
# docs/settings.md explains each setting.
seed: 1
results: results
store: results/store

studies:
  - name: spacetime
    kind: spacetime
    p0: [0, 0.25]

  - name: two-velocity # balanced, and with a majority of right-movers
    kind: curves
    p0: 0
    p_plus: [0.5, 0.55]
    particles: 1e8
    t_max: 131072 # 2^17; curves end at the last grid time up to t_max

  - name: three-velocity
    kind: curves
    p0: [0.1, 0.25, 0.3]
    particles: 3e8
    t_max: 131072
    fit_window: [1e2, 1e4]
    slope_span: 46 # as in the paper's Fig. 5
    mean_field: true

  - name: four-velocity
    kind: curves
    p1: [0.2, 0.35, 0.385, 0.455, 0.5, 0.7]
    epsilon: [0.5, 1/1.1]
    particles: 1e8
    t_max: 131072
    fit_window: [1e2, 1e4]

  - name: three-velocity-critical
    kind: critical-point
    vary: p0
    tolerance: 2e-4

  - name: four-velocity-critical
    kind: critical-point
    vary: p1
    epsilon: [0.1, 0.25, 0.5, 0.75, 1/1.1]
    tolerance: 1e-3

  - name: four-velocity-cascade # to t = 1e10, where the exponent has levelled off
    kind: critical-point
    method: cascade
    vary: p1
    epsilon: 0.5

  - name: five-velocity-critical # the critical line in (p0, p1)
    kind: critical-point
    vary: p0
    p1: [0.1, 0.3, 0.6]
    epsilon: 0.5
    tolerance: 2e-3
    t_max: 65536

  - name: six-velocity-critical
    kind: critical-point
    vary: mix
    velocities: [-1, -2/3, -1/3, 1/3, 2/3, 1]
    fractions: [0, 0, 0.5, 0.5, 0, 0]
    fractions_end: [0.25, 0.25, 0, 0, 0.25, 0.25]
    tolerance: 1e-2
    t_max: 262144

  - name: uniform-gaps
    kind: critical-point
    vary: p0
    spacing: uniform
    tolerance: 5e-4

  - name: gamma-gaps
    kind: curves
    p0: 0.25
    spacing: { law: gamma, shape: 4 }
    particles: 1e8
    t_max: 131072

  - name: collapse
    kind: collapse
    p0: { from: 0.175, to: 0.34, count: 12 }
    particles: 2e8
    t_max: 65536

  - name: fractal
    kind: fractal
    p0: [0.259, 0.262, 0.266, 0.272, 0.28, 0.29, 0.305]
    t_max: [1e6, 4e5, 2e5, 7e4, 3e4, 1.3e4, 5e3] # each about 0.7/Δ³, when survivors are final
    particles: 4e8

  - name: who-kills-whom
    kind: collisions
    p0: 0.25
    t_max: 1e4
    particles: 1e8

  - name: survivor-correlations
    kind: correlations
    p0: 0.25
    times: [16, 256, 4096]
    particles: 3e7

  - name: impurity
    kind: impurity

  - name: mean-field
    kind: mean-field
    p0: [0, 0.25]
    p1: [0, 0.4]
    epsilon: 0.5
    closed_forms: true

  - name: phase-diagram
    kind: phase-diagram
    v_plus: [1, 2]

  - name: five-velocity-phases # traced coarsely
    kind: phase-diagram
    plane: { p0: { from: 0, to: 0.4 }, p1: { from: 0, to: 0.6 } }
    epsilon: 0.5
    tolerance: 1e-2
    points: 3
    divisions: 8
