"""CARLA 0.9.16, through its Python client.

`backend` leases a `session`. That keeps a `building`, the `actors` and the driven `car`
with its `sensors` on one `server`, from run to run. `axes` alone knows how CARLA's coordinates differ.
"""
