description: Noise compensation by vector Taylor series, on plain cepstra at a normalised level.
frontend:
  condition: {}
  analyser: {type: mfcc, energy: c0}
  normalise: null
adaptation:
  noise: {}
