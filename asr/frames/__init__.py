"""The methods about frames. Each file begins with the equations of its method.

Where to place them:     `placing`, `vfr` (Tan and Lindberg), `rate` (Ban and Kim)
How much to trust them:  `weighting` (Xiong et al.), `leaving_out`, `bridging`
Which to skip:           `selection`, `single_selection` and `sink` (Wu et al.), `selector`, `thinning`

The features of Lee et al. are `asr.analysis.gtcc` and `asr.analysis.dynamics`.
"""
