format: 1
plan: plan.yaml
occupancy: 0
goal: A03
time_limit: 2
objects: [{id: cone, kind: cone, at: {bay: A02, out: 1}}]
expect:
  outcome: [parked, safe_stop]
  max_contacts: 0
  max_at_fault: 0
  max_seconds: 60
  min_clearance: {structure: 0.1, object: 0.2}
  min_clearance_moving: {person: 0.5}
  max_speed: 3
  max_speed_near_people: {speed: 1, within: 2}
  must_stop: {near: cone, within: 5, seconds: 1, after: 0.5, by: 30}
  bay: A03
  max_position_error: 0.3
  max_heading_error: 0.05
  max_acceleration: 4
  max_jerk: 20
  max_creeping: 0.9
  max_needless_stops: 2
  max_gear_changes: 5
  max_wrong_way: 0
  allow_not_staged: true
