"""What runs a command: its set-up, its workers and the user's plug-ins."""
