"""Building, extending and training atlases."""
