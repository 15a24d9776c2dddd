"""Finding a scan's brain, contrast and bias, and its place in the template."""
