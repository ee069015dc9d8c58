"""Welds as the user names them, and the stress along them that every method starts from."""
