# The network that marks free floor, paint, people and obstacles, in about an hour on one core.
format: 1
algorithm: free_space
garages: 240
test_garages: 12
frames: 20
steps: 18000
batch: 12
