description: GTCC, deltas, double deltas and the intra-frame difference (52).
extends: gtcc
frontend:
  analyser: {intra_frame: true}
