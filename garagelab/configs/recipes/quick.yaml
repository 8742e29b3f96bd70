# A first look at training, in about a minute: square bays with plenty of room.
format: 1
algorithm: ppo
env: garagelab/Parking-v0
options: {bays: square, level: normal, scenes: 64, hold: 4, seconds: 40, head_start: 0.5}
worlds: 256
network: {policy: [64, 64], value: [64, 64], activation: tanh}
ppo:
  learning_rate: [0.002, 0.002, 0.0002]
  n_steps: 32
  batch_size: 1024
  n_epochs: 3
  gamma: 0.98
  log_std_init: -0.5
stages:
  - steps: 1_000_000
