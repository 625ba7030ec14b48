"""From samples to features: condition, enhance, place frames, analyse, code, add dynamics, normalise."""
