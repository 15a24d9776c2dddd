"""The child process that does the panel's computing, and the messages that it exchanges with it."""
