"""From aligned atlas subjects to label probabilities."""
