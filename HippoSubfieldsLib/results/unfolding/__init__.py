"""Laying a hippocampus flat: HippUnfold's standard mesh, fitted to the ribbon of Sub and CA."""
