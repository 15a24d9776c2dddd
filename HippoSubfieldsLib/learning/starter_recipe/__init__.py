"""How the starter atlas's weights are made. docs/model-card.md describes it."""
