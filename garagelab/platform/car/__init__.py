"""A drive-by-wire car on a CAN bus, and an emulator of one.

`gate` decides every frame that is sent, and `gate_check` model-checks it. `master` feeds it from the bus,
with the time passed in. `gate_process` and `lidar` run beside the driver's process, which holds
them by a `link`.
"""
