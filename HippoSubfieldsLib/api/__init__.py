"""The public functions. docs/python.md has examples. Each file is loaded only when it is needed."""
