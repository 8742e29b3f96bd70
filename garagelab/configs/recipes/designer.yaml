# The recipe of the shipped designer.
format: 1
algorithm: designer
plans: [column-grid]
random_plans: 24
parking: [square, square, square, square, angled, square, square, parallel]
edit_plan: 0.08
stages:
  # No driver is run: failures are estimated from how late the actor shows.
  - {rounds: 40, designs: 80, level_designs: 48, entropy: 0.03}
  # The hazards are over within 13 s, and the rest of a run would cost three times as much again.
  - {agent: zones, seconds: 13, rounds: 40, designs: 80, level_designs: 24, learning_rate: 0.0007}
