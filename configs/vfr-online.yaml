description: SNR-weighted variable frame rate that never looks ahead.
extends: vfr
frontend:
  placer: {forgetting: 0.9995}
