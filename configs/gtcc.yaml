description: Lee et al.'s system with gammatone cepstra (39 features).
extends: mfcc
frontend:
  analyser: {type: gtcc, energy: c0, low_hz: 200}
