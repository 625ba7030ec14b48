description: GTCC and three temporal DCT components (52).
extends: gtcc
frontend:
  dynamics: {type: temporal-dct, components: 3}
