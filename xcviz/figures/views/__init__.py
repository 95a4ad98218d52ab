"""The figures of the dashboard, one file a view."""
