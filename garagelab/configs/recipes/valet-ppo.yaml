# From the entrance to a bay: first alone, often beginning near the end, then among people and traffic.
# A starting point, not tuned.
format: 1
algorithm: ppo
env: garagelab/Valet-v0
options: {hold: 4, scenes: 16}
worlds: 256
network: {policy: [128, 128], value: [128, 128], activation: tanh}
ppo:
  learning_rate: [0.001, 0.001, 0.00005]
  n_steps: 32
  batch_size: 1024
  n_epochs: 3
  gamma: 0.985
  gae_lambda: 0.9
  log_std_init: -0.5
stages:
  - {steps: 6_000_000, success: 0.85, options: {pedestrians: 0, vehicles: 0, head_start: 0.7}}
  - {steps: 10_000_000, options: {head_start: 0.3}}
