description: Xiong et al.'s SNR exponent on each frame's likelihoods.
search:
  weighting: {type: snr}
