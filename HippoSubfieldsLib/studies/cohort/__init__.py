"""A cohort's folder: its members, their results and its table."""
