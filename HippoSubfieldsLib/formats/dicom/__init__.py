"""DICOM: files become frames, frames become stacks, one stack is chosen, and only then are its pixels read."""
