"""The dashboard: one state object, and views that follow it."""
