"""Finding the times of a transcript that is given."""
