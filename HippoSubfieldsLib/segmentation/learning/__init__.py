"""The learned prior: a small 3D network, its training and its use. Only training needs torch."""
