"""Exact Kohn-Sham exchange-correlation potentials of atoms at every electron count."""

from xcviz.api import aufbau, functional, invert, kohn_sham, reference, step
