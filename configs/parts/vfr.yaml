description: Tan and Lindberg's variable frame rate, as published.
frontend:
  placer: {type: snr-energy}
