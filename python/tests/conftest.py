import contextlib
import re
import signal
import subprocess
import sys

import pytest
from helpers import TIMEOUT_S


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def serve():
    """Starts `hil serve` on a free loopback port, and returns its address."""
    with contextlib.ExitStack() as servers:

        def start(*flags):
            words = [sys.executable, "-m", "bipneu", "serve", "--listen", "127.0.0.1:0", *flags]
            server = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
            servers.callback(server.communicate, timeout=TIMEOUT_S)
            servers.callback(server.send_signal, signal.SIGINT)
            found = (re.search(r"ws://127\.0\.0\.1:\d+", line) for line in server.stdout)
            return next(filter(None, found))[0]

        yield start
