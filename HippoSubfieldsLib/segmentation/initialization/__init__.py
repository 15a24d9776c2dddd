"""Bringing atlas subjects into a scan: the four steps, the VOI, selection and steering."""
