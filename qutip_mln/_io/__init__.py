"""Text tables as people save them, and atomic writing."""
