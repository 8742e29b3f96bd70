# The car of the Trajectory Planning Competition for Automated Parking. The competition has one limit for
# speeding up and slowing down, and no height or delay: those two are the saloon's.
format: 1
body: saloon
wheelbase: 2.8
front_overhang: 0.96
rear_overhang: 0.929
width: 1.942
height: 1.45
max_steer: 0.75
max_steer_rate: 0.5
max_speed: 2.5
max_reverse_speed: 2.5
max_acceleration: 1.0
max_braking: 1.0
delay: 0.2
