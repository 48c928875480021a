"""The window. `launch.run` opens it."""
