"""Coupled level sets, and the terms that drive them."""
