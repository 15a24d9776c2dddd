"""Running a cohort's scans, on this machine or on a cluster."""
