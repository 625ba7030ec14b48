description: The same with gammatone cepstra (39).
extends: mfcc
frontend:
  analyser: {type: gtcc, energy: c0, low_hz: 200}
