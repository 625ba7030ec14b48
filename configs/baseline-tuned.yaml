description: The baseline's models with a grammar and a penalty that curb insertions.
extends: [baseline, parts/tuned]
