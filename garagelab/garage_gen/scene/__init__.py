"""A scenario as things to look at: meshes and materials, a glTF file, and a plan picture."""
