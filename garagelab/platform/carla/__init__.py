"""CARLA 0.9.16, through its Python client.

`backend` borrows a `session` from `leases`. That keeps a `building`, the `actors` and the driven `car`
with its `sensors` on one `server`, from run to run. `axes` alone knows how CARLA's coordinates differ.
"""
