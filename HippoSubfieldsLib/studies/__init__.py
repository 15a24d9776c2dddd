"""Work on many results: cohorts, follow-ups and atlases."""
