"""From atlas subjects to label probabilities: selection, alignment and voting."""
