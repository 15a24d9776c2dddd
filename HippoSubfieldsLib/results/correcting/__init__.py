"""A user's corrections, and carrying them from the slices that were painted to the others."""
