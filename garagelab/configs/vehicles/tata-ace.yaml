# The Tata Ace electric van. The thesis that drove it prints no dimensions. These are the production model's
# nominal ones (3.8 m by 1.5 m, wheelbase 2.1 m, 4.3 m turning radius at the outer front wheel); the split of
# the overhangs and the actuators' limits are estimates. Measure your own van before relying on them.
format: 1
body: van
wheelbase: 2.1
front_overhang: 0.8
rear_overhang: 0.9
width: 1.5
height: 1.85
max_steer: 0.6
max_steer_rate: 0.6
max_speed: 4.5
max_reverse_speed: 1.0
max_acceleration: 1.0
max_braking: 2.5
delay: 0.2
