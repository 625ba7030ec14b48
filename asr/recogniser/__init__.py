"""A trained model and everything that uses one."""
