description: Xiong et al.'s spectral subtraction, with their quantile speech detector.
frontend:
  enhancer: {type: subtraction, noise: {type: quantile}, frame_ms: 20, alpha: 1.1, beta: 0.1}
