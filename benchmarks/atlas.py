"""The size of a built static atlas, and its speed in Chromium.

python benchmarks/atlas.py FOLDER
"""

import sys
from pathlib import Path
from urllib.parse import urlsplit

from dashboard import LAPTOP, chromium

SITE = """async () => {
    const frame = () => new Promise(requestAnimationFrame)
    while (!document.querySelector("figure")) await frame()
    await frame()
    const first = performance.now(), slider = document.querySelector("[type=range]"), count = 200
    for (let step = 0; step < count; step++) {
        slider.value = step % slider.max
        slider.dispatchEvent(new Event("input"))
        await frame()
    }
    return [first, 1000 * count / (performance.now() - first)]
}"""


def time_site(browser, folder):
    """Time the first plot of a new visitor, and a drag with a new frame at every repaint."""
    sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
    print(f"{sum(sizes) / 1e6:.1f} MB in all")
    for system in ("Be", "Ar", "H2"):
        page = browser.new_page(viewport=LAPTOP)
        loaded = []
        page.on("request", lambda request, paths=loaded: paths.append(urlsplit(request.url).path))
        page.goto(f"{folder.resolve().as_uri()}/index.html#system={system}", wait_until="commit")
        first, rate = page.evaluate(SITE)
        size = sum(Path(path).stat().st_size for path in loaded) / 1e6
        print(f"{system}: drawn after {first:.0f} ms and {size:.2f} MB; {rate:.0f} frames a second")
        page.close()


if __name__ == "__main__":
    with chromium() as browser:
        time_site(browser, Path(sys.argv[1]))
