description: GTCC, two temporal DCT components and the intra-frame difference (52).
extends: method-1
frontend:
  dynamics: {type: temporal-dct, components: 2}
