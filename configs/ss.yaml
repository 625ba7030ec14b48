description: The baseline with minimum-statistics spectral subtraction.
extends: [baseline, parts/ss]
