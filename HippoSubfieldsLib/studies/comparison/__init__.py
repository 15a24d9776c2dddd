"""Where two groups of a cohort differ: in each measure, and at each vertex of the unfolded maps."""
