class InputError(ValueError):
    """An input or option was refused. The message names the file, the cause and the remedy."""
