"""Training: map over shards, add the statistics in a fixed order, update."""
