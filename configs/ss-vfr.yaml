description: Spectral subtraction, then variable frame rate.
extends: [ss, vfr]
frontend:
  placer: {turning_point: 10}  # the paper's value after subtraction
  enhancer: {alpha: 3}
tune:
  frontend.enhancer.alpha: [0.5, 1, 2, 3, 5, 8]
