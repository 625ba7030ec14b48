description: The same within 1,500 bit/s.
extends: dsr-3500
frontend:
  coder: {bit_rate: 1500}
