"""Whether a result can be trusted: the evidence, and the checks on it."""
