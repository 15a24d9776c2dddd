"""Transforms, and the ways to find them: moments, pose search and elastix."""
