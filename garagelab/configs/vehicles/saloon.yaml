# The default: a mid-size saloon, 4.5 m by 1.8 m.
format: 1
body: saloon
wheelbase: 2.7
front_overhang: 0.9
rear_overhang: 0.9
width: 1.8
height: 1.45
max_steer: 0.6
max_steer_rate: 0.7
max_speed: 4.5
max_reverse_speed: 2.0
max_acceleration: 1.5
max_braking: 3.0
delay: 0.2
