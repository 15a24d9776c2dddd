"""The network that outlines the inside of the skull."""
