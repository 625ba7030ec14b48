description: Pooled selection among five candidates for each frame that variable frame rate places.
extends: [baseline-tuned, parts/steady-vfr]
search:
  selection: {type: pooled, sharpness: 1}
