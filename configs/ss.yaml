description: The baseline with minimum-statistics spectral subtraction.
extends: [baseline, parts/ss]
tune:
  frontend.enhancer.alpha: [2, 4, 8, 16, 32]
