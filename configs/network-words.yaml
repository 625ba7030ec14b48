description: A small hybrid network for whole words, trained on the alignments of `best`. It needs PyTorch.
extends: best
training:
  then:
    - {type: network, architecture: {width: 128, hidden: 256}}
search: {penalty: -40, leave_out: null}
tune:
  search.penalty: [-40, 0, -20, -60, -90]
