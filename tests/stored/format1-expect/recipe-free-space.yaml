format: 1
algorithm: free_space
garages: 3
test_garages: 1
frames: 2
widths: [8, 16, 24, 32]
steps: 10
batch: 2
learning_rate: 0.001
seed: 1
