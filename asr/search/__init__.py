"""Evidence, the two searches, lattices and forward-backward."""
