"""The studies of light and occlusion: staged scenes, a detector, and the paper's figures beside ours."""
