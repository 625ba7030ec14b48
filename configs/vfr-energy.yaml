description: The baseline with plain log-energy variable frame rate.
extends: baseline
frontend:
  placer: {type: energy}
