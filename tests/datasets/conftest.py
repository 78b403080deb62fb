"""These tests reach no machine but this one, and no port but those they bound."""

import socket
import threading
from contextlib import suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from cofire_datasets import catalogue
from cofire_datasets.download import PinnedFile
from cofire_datasets.networks import organisers

LOOPBACK = "127.0.0.1"


@pytest.fixture
def closed_address():
    with socket.socket() as listener:
        listener.bind((LOOPBACK, 0))
        return f"http://{LOOPBACK}:{listener.getsockname()[1]}"


@pytest.fixture(autouse=True)
def _offline(monkeypatch, tmp_path, closed_address):
    """Point the catalogue at a closed port, and fail a test that looks up any other host."""
    for module in (catalogue, organisers):
        for name, file in list(vars(module).items()):
            if isinstance(file, PinnedFile):
                url = f"{closed_address}/{file.path.name}"
                monkeypatch.setattr(module, name, replace(file, url=url))

    resolve = socket.getaddrinfo

    def resolve_loopback(host, *args, **kwargs):
        if host != LOOPBACK:
            pytest.fail(f"A test tried to reach {host}")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("COFIRE_CACHE", str(tmp_path / "cache"))


class Handler(BaseHTTPRequestHandler):
    """Serves `server.body` at /good.bin, and fails in a different way at each other path."""

    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        if self.path == "/silent.bin":
            server.finished.wait()
        elif self.path == "/endless.bin":
            self.start(length=10**12)
            with suppress(ConnectionError):
                while not server.finished.wait(0.01):
                    self.wfile.write(bytes(1024))
        elif self.path in ("/good.bin", "/cut.bin"):
            self.start(length=len(server.body))
            self.wfile.write(server.body if self.path == "/good.bin" else server.body[:100])
        else:
            self.send_error(404)

    def start(self, length):
        self.send_response(200)
        self.send_header("Content-Length", str(length))
        self.end_headers()

    def log_message(self, *args):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as http:
        http.address = f"http://{LOOPBACK}:{http.server_port}"
        http.body, http.requests, http.finished = bytes(range(256)) * 20, [], threading.Event()
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield http
        http.finished.set()
        http.shutdown()
