"""The default atlas, which is assembled in the user's cache."""
