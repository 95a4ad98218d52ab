"""Figures with no state and no widgets; the same ones serve the screen and export."""
