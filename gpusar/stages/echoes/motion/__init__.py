"""Motion compensation: making a real flight look like a straight and even one."""
