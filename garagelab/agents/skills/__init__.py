"""What an agent can sense and do: perception, planning and control."""
