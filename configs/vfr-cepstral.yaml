description: The baseline with Zhu and Alwan's cepstral variable frame rate.
extends: baseline
frontend:
  placer: {type: cepstral, alpha: 5}
