description: Coded frames placed by VFR within 3,500 bit/s, and repeated at the server.
extends: dsr-4400
frontend:
  placer: {type: snr-energy, shift_ms: 2, min_gap_ms: 6, max_gap_ms: 260}
  coder: {bit_rate: 3500}
