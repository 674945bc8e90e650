# Every kind of study with each of its methods, at about the least that reaches its estimators.
seed: 1
plugins: [movers.py]
studies:
  - { name: bullets, kind: bullets, bullets: 1024, volleys: 2000 }
  - { name: collapse, kind: collapse, particles: 4e6, t_max: 4096 }
  - { name: collisions, kind: collisions, p0: 0.25, particles: 1e6, t_max: 100 }
  - { name: correlations, kind: correlations, p0: 0.25, particles: 1e6, times: [16] }
  - { name: critical-point, kind: critical-point, vary: p0, tolerance: 0.01 }
  - name: critical-point-cascade
    kind: critical-point
    method: cascade
    vary: p0
    tolerance: 0.01
  - name: curves
    kind: curves
    p0: [0, 0.25]
    particles: 1e7
    t_max: 4096
    fit_window: [10, 1000]
    mean_field: true
  - { name: curves-cascade, kind: curves, method: cascade, p0: 0.25, t_max: 1e5 }
  - { name: curves-continuous, kind: curves, velocity_law: uniform, particles: 1e6, t_max: 256 }
  - name: fractal
    kind: fractal
    p0: [0.28, 0.285, 0.29, 0.3, 0.31, 0.32]
    t_max: 3e4
    particles: 1e7
  - { name: fractal-cascade, kind: fractal, method: cascade, tolerance: 0.1 }
  - { name: impurity, kind: impurity, particles: 1e5, t_max: 256, walkers: 256 }
  - { name: mean-field, kind: mean-field, p0: 0.25 }
  - { name: observe, kind: observe, observable: movers, p0: 0.25, particles: 1, times: [4, 16] }
  - name: phase-diagram
    kind: phase-diagram
    particles: 5e7
    divisions: 4
    map_time: 256
    map_particles: 1e5
  - name: phase-diagram-cascade
    kind: phase-diagram
    plane: { p0: { from: 0.1, to: 0.4 }, p1: { from: 0, to: 0.1 } }
    epsilon: 0.5
    tolerance: 0.01
    points: 2
    divisions: 4
  - { name: spacetime, kind: spacetime, p0: 0.25, particles: 1e5 }
  - { name: triple-point, kind: triple-point, epsilon: 0.5, t_max: 1e9 }
