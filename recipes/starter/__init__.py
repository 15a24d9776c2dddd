"""The starter network: its training labels, its synthetic scans and its training. See docs/model-card.md."""
