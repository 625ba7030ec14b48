description: Lee et al.'s system with PLP (39 features).
extends: mfcc
frontend:
  analyser: {type: plp, energy: c0, low_hz: 200}
