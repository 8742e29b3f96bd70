format: 1
algorithm: sac_her
worlds: 2
network: {policy: [2], value: [2]}
sac_her: {buffer_size: 64, learning_starts: 32, batch_size: 4, train_freq: 16}
options: {observation: goal, seconds: 2, hold: 4}
stages: [{steps: 32}, {steps: 32}]
