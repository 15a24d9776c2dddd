"""The steps in order: for a scan, a side, a follow-up, a correction and a tissue map."""
