"""The case file: reading, checking and running it."""
