# The car has gone past its bay, and has to back up first.
plan: column-grid
seed: 2
case: overshot
goal: G05
start: {bay: G05, past: 2}
taken: [G04, G06]
time_limit: 60
