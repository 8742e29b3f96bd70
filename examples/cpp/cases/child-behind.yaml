# A child steps into the bay as the car reverses towards it, and stays for 6 s.
plan: column-grid
seed: 4
case: child behind
goal: G05
start: {bay: G05, before: 10, right: 1}
taken: [G04]
free: [G06]
time_limit: 70
actors:
  - kind: child
    scripted: true
    track:
      - [0, {bay: G06, in: 3}]
      - [2, {bay: G05, in: 3}]
      - [8, {bay: G05, in: 3}]
      - [10, {bay: G06, in: 3}]
    cue: {bay: G05, in: 0.1}
