description: GTCC, three temporal DCT components and the intra-frame difference (65).
extends: [method-1, method-2]
