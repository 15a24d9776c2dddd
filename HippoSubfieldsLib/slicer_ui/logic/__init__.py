"""What the module does, for the panel and for scripts."""
