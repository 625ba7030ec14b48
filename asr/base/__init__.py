"""What every layer needs: errors, files, options, kernels, workers and the cache."""
