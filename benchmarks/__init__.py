"""Speed and robustness measurements. `python -m benchmarks [NAME...]` runs them; docs/benchmarks.md has the results."""
