description: Pooled selection among five candidates for each frame that variable frame rate places.
extends: [vfr, parts/tuned]
search:
  selection: {type: pooled, sharpness: 1}
