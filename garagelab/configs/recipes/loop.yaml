# Alternates looking for the scenarios in which the policy fails, and training on them.
format: 1
algorithm: ppo
env: garagelab/Valet-v0
first: valet-ppo
options:
  source: [column-grid, random]
  scenes: [8, 64]
  shares: [1, 7]
  bays: [square, square, square, square, square, square, angled, parallel]
  occupancy: [0.95, 0.85, 0.6]
  pedestrians: 4
  vehicles: 1
  actions: discrete
  hold: 4
  seconds: 120
  head_start: 0.15
  rewards: {metre: 0.2, radian: 0.4, contact: -4, at_fault: -4, gear_change: -0.05, haste: -3}
worlds: 256
network: {policy: [128, 128, 64], value: [128, 128], activation: relu}
normalise: {observations: false}
ppo:
  learning_rate: [0.0008, 0.0008, 0.0008, 0.0008, 0.00074, 0.0006, 0.00034, 0.00003]
  ent_coef: [0.015, 0.0117, 0.0082, 0.002]
  n_steps: 32
  batch_size: 1024
  n_epochs: 3
  gamma: 0.99
  gae_lambda: 0.9
stages:
  # At first most random designs beat the policy, and they are the most varied.
  - steps: 900_000
    harden: {method: random, searches: 16, share: 0.6}
  # The designer's people step out too late to brake for at 1.2 m/s, so haste has to cost more.
  - steps: 500_000
    harden: {plans: [column-grid, random, random, random], searches: 15, share: 0.8}
    options:
      seconds: 80
      rewards: {metre: 0.2, radian: 0.4, contact: -4, at_fault: -8, gear_change: -0.05, haste: -6}
