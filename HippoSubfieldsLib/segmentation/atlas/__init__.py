"""What an atlas is, and its folder."""
