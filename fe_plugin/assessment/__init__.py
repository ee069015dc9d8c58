"""What a method is given and what it returns, and running several on one source."""
