"""Real nginx on loopback, with the shipped configuration."""

import shutil
from contextlib import contextmanager

import pytest

from benchmarks.servers import free_port, running
from tests.support import ROOT

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
needs_nginx = pytest.mark.skipif(NGINX is None, reason="nginx is not installed")


@contextmanager
def gateway(directory, first_port, second_port):
    """Only the addresses are changed."""
    port, shipped = free_port(), (ROOT / "deploy" / "nginx.conf").read_text()
    for old, new in (("sabr-1:8000", first_port), ("sabr-2:8000", second_port), ("8080", port)):
        assert old in shipped
        shipped = shipped.replace(old, f"127.0.0.1:{new}")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {directory}/{kind};" for kind in kinds)
    (directory / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {directory}/pid; error_log {directory}/errors;"
        f"events {{}} http {{ access_log off; {paths}\n{shipped} }}"
    )
    command = [NGINX, "-e", f"{directory}/errors", "-c", f"{directory}/nginx.conf"]
    with running(command, port, "/ready") as server:
        yield server
