# A bay on the right, between two parked cars.
plan: column-grid
case: between cars
goal: G05
start: {bay: G05, before: 10, right: 1}
taken: [G04, G06]
time_limit: 60
