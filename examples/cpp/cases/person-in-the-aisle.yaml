# Someone walks out in front of the car, stands in the aisle for 6 s, and goes on.
plan: column-grid
seed: 3
case: person in the aisle
goal: G08
start: {bay: G08, before: 14}
taken: [G07, G09]
free: [G06]
time_limit: 70
actors:
  - kind: adult
    scripted: true
    track:
      - [0, {bay: G06, in: 0.5}]
      - [2.5, {bay: G06, out: 2.4}]
      - [8.5, {bay: G06, out: 2.4}]
      - [13, {bay: G06, in: 3}]
    cue: {bay: G06, before: 5}
