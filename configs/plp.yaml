description: The same with PLP (39).
extends: mfcc
frontend:
  analyser: {type: plp, energy: c0, low_hz: 200}
