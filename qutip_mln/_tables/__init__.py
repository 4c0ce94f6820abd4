"""The one reader of text tables, shared by materials and imported structures."""
