"""Cameras and detectors: sampled frames, data sets, training and studies."""
