"""The widgets, one section a file."""
