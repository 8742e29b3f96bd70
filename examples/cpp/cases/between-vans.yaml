# Two vans hide the bay, and the car starts on the far side of the aisle.
plan: column-grid
seed: 1
case: between vans
goal: G08
start: {bay: G08, before: 12, left: 1}
parked: [{bay: G07, body: van}, {bay: G09, body: van}]
time_limit: 60
