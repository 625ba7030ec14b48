"""Reading and writing files so that none is lost, and the cache."""
