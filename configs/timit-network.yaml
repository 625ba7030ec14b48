description: Phone recognition by a hybrid network, trained on the alignments of timit-triphone. It needs PyTorch.
extends: timit-triphone
training:
  then:
    - {type: network, passes: 20, architecture: {width: 128, hidden: 256}}
search: {lm_scale: 9, penalty: 4, max_active: null}
tune:
  search.lm_scale: [9, 6, 12]
  search.penalty: [4, 0, 8]
