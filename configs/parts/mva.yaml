description: Mean and variance normalisation with ARMA filtering.
frontend:
  normalise: {mean: all, variance: true, arma: 2}
