"""Execute the notebooks, all or those named. A failing cell, or a stored output, is an error."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient


def execute(path):
    """The notebook with its outputs. It runs in an empty folder, and its file is not changed."""
    notebook = nbformat.read(path, as_version=4)
    if any(cell.get("outputs") for cell in notebook.cells):
        sys.exit(f"{path.name} holds outputs; clear them")
    with tempfile.TemporaryDirectory() as folder:
        # The kernel is reached through socket files, or on Windows through loopback.
        sockets = {"transport": "ipc", "ip": os.path.join(folder, "kernel")}
        kernel = AsyncKernelManager(**({"ip": "127.0.0.1"} if os.name == "nt" else sockets))
        client = NotebookClient(notebook, kernel, timeout=900)
        return client.execute(cwd=folder, cleanup_kc=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path)
    parser.add_argument("--out", type=Path, help="a folder for the executed copies")
    options = parser.parse_args()
    for path in options.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
        began = time.perf_counter()
        executed = execute(path)
        if options.out:
            options.out.mkdir(parents=True, exist_ok=True)
            nbformat.write(executed, options.out / path.name)
        print(f"{path.name}: {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
