description: Coded frames placed by VFR within 1,500 bit/s, and repeated at the server.
extends: dsr-3500
frontend:
  coder: {bit_rate: 1500}
