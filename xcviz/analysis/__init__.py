"""What follows from inversions: energies, error bars, the aufbau path, steps, functionals."""
