description: A hybrid network for a large vocabulary, trained on the alignments of best-sentences. It needs PyTorch.
extends: best-sentences

training:
  then:
    - {type: network}

search: {lm_scale: 17, penalty: -5, max_active: null}
tune:
  search.lm_scale: [17, 13, 15, 19, 21]
  search.penalty: [-5, -15, 5]
