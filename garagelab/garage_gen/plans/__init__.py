"""Every source of a plan: the three matrices in their file formats, and Lanelet2 maps."""
