description: Xiong et al.'s subtraction and SNR-weighted Viterbi.
extends: [baseline, parts/quantile-ss, parts/weighted]
