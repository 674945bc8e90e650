# Movers that meet pass each other with the chance q, and otherwise annihilate.
# R. A. Blythe, M. R. Evans and Y. Kafri, Phys. Rev. Lett. 85, 3750 (2000), solved it for two velocities.
results: results/passing
studies:
  - name: picture
    kind: spacetime
    <<: &two
      species: {L: -1, R: 1}
      fractions: {L: 0.5, R: 0.5}
      reactions: {"R + L": {"L + R": q}}
    parameters: {q: 0.7}
    length: 120
    t_max: 40

  - name: two-velocities   # the figure shows the exact curves too
    kind: curves
    <<: *two
    parameters: {q: [0, 0.5, 0.9]}
    particles: 5e7
    t_max: 16384

  - name: three-velocities   # how many stationaries it takes to outlast the movers
    kind: critical-point
    species: {L: -1, S: 0, R: 1}
    fractions: {L: 0.375, S: 0.25, R: 0.375}
    reactions: {"R + L": {"L + R": q}}
    parameters: {q: [0.1, 0.3]}
    vary: fraction_S
