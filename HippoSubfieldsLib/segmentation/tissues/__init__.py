"""Classification of the brain into fluid, grey matter and white matter."""
