# A designer for `valet`. It begins from nothing: the shipped one has learnt to send little but runners,
# which is what beats `zones`. `valet` gives it only near misses to learn from.
format: 1
algorithm: designer
plans: [column-grid]
random_plans: 8
parking: [square, square, angled, square, square, parallel, square, square]
edit_plan: 0.1
stages:
  - {agent: valet, seconds: 22, rounds: 16, designs: 48, level_designs: 0, learning_rate: 0.002, entropy: 0.03}
