"""The file of saved modes."""
