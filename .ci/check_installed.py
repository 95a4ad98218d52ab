"""Run outside the checkout: the installed `xcviz serve` must draw Be from the data that
it ships.
"""

import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import panel.models  # noqa: F401  (the session holds Panel's own models)
from bokeh.client import pull_session

import xcviz

assert Path(sys.prefix) in Path(xcviz.__file__).parents, "this is not the installed xcviz"
with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]
server = subprocess.Popen([Path(sys.executable).with_name("xcviz"), "serve", "--port", str(port)])
url = f"http://localhost:{port}/"
try:
    expected, session, plot = xcviz.invert("Be", method="finite-element"), None, None
    for _ in range(120):
        time.sleep(1)
        try:
            session = session or pull_session(url=url, arguments={"view": "lambda"})
            session.pull()
        except OSError:
            continue
        if plot := session.document.get_model_by_name("lambda"):
            break
    assert plot, "the dashboard drew no potential"
    drawn = next(one for one in plot.renderers if one.name == "finite element").data_source.data[
        "y"
    ]
    np.testing.assert_allclose(drawn, expected.v_xc[: len(drawn)], atol=1e-8)
    for view in ("potential", "your-density"):
        with urlopen(f"{url}?view={view}") as page:
            assert b"<title>xcviz</title>" in page.read()
    print("The installed dashboard draws the shipped data.")
finally:
    server.terminate()
