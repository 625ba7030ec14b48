description: A hybrid network for a large vocabulary, trained on the alignments of best-sentences. It needs PyTorch.
extends: best-sentences

training:
  then:
    - {type: network}

search: {penalty: 0, max_active: null}
tune:
  search.lm_scale: [18, 14, 16, 20, 22]
  search.penalty: [0, -10, 10]
