"""The models that the validation cases share, and running and printing the cases."""
