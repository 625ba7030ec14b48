description: Spectral subtraction with Martin's minimum-statistics noise estimate.
frontend:
  enhancer: {type: subtraction, noise: {type: minimum-statistics}, alpha: 8, beta: 0.01}
