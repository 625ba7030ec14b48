description: All five papers, on the small open corpora; or on Aurora-2 and TIMIT, if --corpus holds them.

parts:
  tan: vfr
  tan-aurora2: {extends: aurora2-vfr, replaces: tan}
  xiong: snr-weighting
  xiong-aurora2: {extends: aurora2-snr-weighting, replaces: xiong}
  # Their training speech includes real use, so ours has noise in it too.
  lee: {extends: dynamic-features, train: train_multi}
  lee-aurora2: {extends: aurora2-dynamic-features, train: train_multi, replaces: lee}
  wu: {extends: frame-selection, parts: null}
  wu-timit: {extends: timit-frame-selection, replaces: wu}
  ban: speaking-rate
