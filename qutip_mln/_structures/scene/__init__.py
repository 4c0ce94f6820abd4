"""Objects in three dimensions."""
