"""The recipe of the network that settles the borders on a fine scan. docs/model-card.md describes it."""
