"""What a policy sees and what its actions mean, in training and at the wheel alike."""
