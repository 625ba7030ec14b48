description: The split vector quantiser of ES 201 108, at 44 bits a frame.
frontend:
  analyser: {type: mfcc, energy: both}
  coder: {bits: [6, 6, 6, 6, 6, 6, 8], discard: [12]}
