"""The 1 mm network of the protocol starter-1, which running studies can go on using."""
