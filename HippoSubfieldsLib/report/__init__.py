"""The pages that describe results. It imports nothing compiled, so that Slicer's own process can use it."""
