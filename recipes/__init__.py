"""How the weights that ship with HippoSubfields are made. Nothing here is installed."""
