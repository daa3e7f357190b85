"""A real JupyterLab on this machine alone, with settings of its own."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager

PATIENCE_S = 120
SETTINGS = {
    # JupyterLab draws only the cells in view, unless told otherwise.
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}
OPTIONS = [
    "--no-browser",
    "--ip=127.0.0.1",
    "--port=0",
    "--expose-app-in-browser",
    "--LabApp.news_url=",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--ServerApp.terminals_enabled=False",
]
OPEN = """async path => {
    const app = window.jupyterapp;
    await app.restored;
    // Closing would ask whether to save.
    for (const other of [...app.shell.widgets("main")]) other.dispose();
    const open = {path, factory: "Notebook", kernelPreference: {shouldStart: false}};
    const panel = await app.commands.execute("docmanager:open", open);
    await panel.context.ready;
    await panel.revealed;
    await Promise.all(panel.content.widgets.map(cell => cell.ready));
}"""


@contextmanager
def jupyter_lab(notebooks, home):
    """Serve a folder of notebooks, and give the address and the page that opens JupyterLab."""
    for name, values in SETTINGS.items():
        file = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(values))
    token = secrets.token_hex()
    folders = {
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
    }
    environment = os.environ | {name: str(home / folder) for name, folder in folders.items()}
    command = [sys.executable, "-m", "jupyterlab", *OPTIONS]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    log = home / "log.txt"
    with log.open("w") as output:
        server = subprocess.Popen(
            command,
            cwd=notebooks,
            env=environment | {"JUPYTER_TOKEN": token},
            stdout=output,
            stderr=output,
        )
    try:
        yield _address(server, home / "runtime", log), f"lab?token={token}"
    finally:
        server.terminate()
        server.wait()


def _address(server, runtime, log):
    deadline = time.monotonic() + PATIENCE_S
    while server.poll() is None and time.monotonic() < deadline:
        if "is running at" in log.read_text():
            (file,) = runtime.glob("jpserver-*.json")
            return f"http://127.0.0.1:{json.loads(file.read_text())['port']}/"
        time.sleep(0.1)
    raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")


def open_notebook(page, path):
    """Open a notebook in place of any other, with no kernel."""
    page.wait_for_function("() => window.jupyterapp")
    page.evaluate(OPEN, path)
