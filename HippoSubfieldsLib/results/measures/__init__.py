"""From probabilities to labels, volumes, change, uncertainty and scores."""
