"""A result's files and pages."""
