# On a road with one lane, a car that catches up with a slower one joins its queue. A particle is a queue.
# E. Ben-Naim, P. L. Krapivsky and S. Redner, arXiv:cond-mat/9402054, solved it.
results: results/traffic
studies:
  - name: picture
    kind: spacetime
    <<: &road
      species: {lorry: 0.5, van: 0.75, car: 1}
      fractions: {lorry: 0.1, van: 0.3, car: 0.6}
      reactions: {"car + van": van, "car + lorry": lorry, "van + lorry": lorry}
    length: 120
    t_max: 40

  - name: queues   # the figure shows the exact curves too
    kind: curves
    <<: *road
    particles: 2e7
    t_max: 512
