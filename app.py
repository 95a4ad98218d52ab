"""`panel serve app.py` opens the dashboard."""

from xcviz.ui.page import page

page().servable(title="xcviz", location=False)
