"""From YAML to cached steps to results."""
