"""The README's picture: the page that `audit --html` writes for the README's own solver."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from reports.pages import PROJECT

_QUIET_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
)


def take(path: Path) -> None:
    """Write the top of that page to a PNG file."""
    browser = shutil.which("chromium")
    if browser is None:
        raise SystemExit("the picture needs chromium on the PATH")
    readme = (PROJECT / "README.md").read_text("utf-8")
    (source,) = re.findall(r'```python title="buzen.py"\n(.*?)```', readme, re.DOTALL)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "buzen.py").write_text(source, "utf-8")
        audit = [sys.executable, "-m", "qnverify", "audit", "buzen.py", "--html", "page.html"]
        subprocess.run(audit, cwd=folder, capture_output=True, check=False)
        flags = [*_QUIET_FLAGS, f"--user-data-dir={folder / 'profile'}", "--window-size=940,745"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")  # Chromium will not start as root without it.
        page = (folder / "page.html").resolve(strict=True).as_uri()
        command = [browser, *flags, f"--screenshot={path}", page]
        subprocess.run(command, capture_output=True, check=True)
