"""A job in a module of its own, since each new worker must import it."""

import os
import signal


def die_if_marked(path):
    """Kills its worker, once or every time."""
    if path.exists():
        if path.name == "once":
            path.unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    return path.name
