"""Other tools' text and binary files, as plain values."""
