"""Transforms, and the ways to find them: moments, Talairach landmarks, elastix and demons."""
