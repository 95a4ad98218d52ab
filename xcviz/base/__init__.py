"""What knows no geometry: arrays and devices, threads, units, elements, names, and solvers."""
