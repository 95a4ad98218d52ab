import subprocess
import sys

import xcviz


def test_the_package_and_its_help_import_nothing_slow():
    script = (
        "import contextlib, sys, xcviz.cli\n"
        "with contextlib.suppress(SystemExit): xcviz.cli.main(['--help'])\n"
        "sys.exit('numpy' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0 and "precompute" in run.stdout


def test_completion_lists_every_public_name():
    assert {"invert", "dashboard", "DensityWarning", "__version__"} <= set(dir(xcviz))
