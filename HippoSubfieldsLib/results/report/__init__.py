"""Decides what a result's page says, and draws it."""
