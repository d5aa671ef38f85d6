"""The page's sections of text and tables."""
