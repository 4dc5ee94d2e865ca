"""pdflatex and a browser, for the tests that look at what was written."""

import json
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import pytest


def program(*names):
    """The first that is installed. Without one a test is skipped, but never in CI."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None and os.environ.get("CI"):
        pytest.fail(f"CI has to install {names[0]}")
    return found or pytest.skip(f"{names[0]} is not installed")


def assert_compiles(path):
    """With no error, nothing past the margin, no missing character and no font but the basic ones."""
    command = [program("pdflatex"), "-interaction=nonstopmode", "-no-shell-escape", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, timeout=300)
    log = path.with_suffix(".log").read_text(encoding="latin-1")
    assert re.findall(r"^(?:!|Overfull|Missing character).*\n.*", log, re.MULTILINE) == []
    assert run.returncode == 0
    fonts = re.findall(r"([\w.]+)\.(?:pfb|\d+pk)>", log.replace("\n", ""))
    assert fonts and all(font.startswith(("cm", "ms")) for font in fonts), fonts


def in_browser(page, script, width):
    """What a script returns from the page, when that is shown at a width in pixels."""
    frame = page.with_name("frame.html")
    frame.write_text(
        f'<iframe src="{page.name}" style="width: {width}px; border: 0"></iframe><script>'
        "onload = () => { document.body.textContent = 'RESULT' + encodeURIComponent(JSON.stringify("
        f"(page => {{ {script} }})(frames[0].document))) + 'END'; }};</script>"
    )
    command = [
        program("chromium", "chromium-browser", "google-chrome"),
        *("--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"),
        *("--allow-file-access-from-files", f"--user-data-dir={page.parent / 'profile'}"),
        *("--dump-dom", frame.as_uri()),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=300).stdout
    return json.loads(unquote(re.search(r"<body>RESULT(.*)END", dom)[1]))
