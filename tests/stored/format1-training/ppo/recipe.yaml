format: 1
algorithm: ppo
worlds: 2
network: {policy: [2], value: [2]}
ppo: {n_steps: 8, batch_size: 16, n_epochs: 1}
options: {seconds: 2, hold: 4}
stages: [{steps: 16}, {steps: 16}]
