"""Skills that read a rig: bay markers, stereo depth, 3D clouds, and detections fused into tracks."""
