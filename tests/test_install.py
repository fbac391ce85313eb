"""The package as it is installed: upgraded, damaged, read-only, and started from any folder.

Most tests add one small kernel to a copy of the source, and compile nothing else.
"""

import json
import os
import pty
import shutil
import subprocess
import sys
import sysconfig
import threading
import venv
from contextlib import suppress
from pathlib import Path

import grimp
import pytest

from benchmarks.servers import free_port
from service_core import __version__
from service_core.numerics.kernel_cache import writable_folder
from service_core.numerics.kernel_sources import made_from
from tests.support import ROOT

PATIENCE = 240  # seconds, after which a process is taken to hang
OFFLINE = ("--no-index", "--no-deps")
CALLEE = """
from service_core.numerics.jit import helper

@helper
def callee():
    return {}
"""
KERNEL = """
from service_core.callee import callee
from service_core.numerics.jit import kernel

@kernel
def probe():
    return callee()

def warm_up():
    probe()
"""
ASK = "from service_core.probe import probe; print(probe(), len(probe.stats.cache_misses))"
# No new file can be made, even by root.
READ_ONLY = """
import os
refused, real_open = [], os.open
def refuse(path, flags, *rest, **named):
    if not flags & (os.O_WRONLY | os.O_RDWR):
        return real_open(path, flags, *rest, **named)
    refused.append(path)
    raise PermissionError
os.open = refuse
"""
# The service, with that kernel in place of its own.
SMALL_SERVICE = """
from service_core import probe
for _family in FAMILIES:
    _family.kernels._warm_ups = (probe.warm_up,)
"""
COMMAND = """
from app.cli import main
if __name__ == "__main__":
    main()
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    source = tmp_path / "source"
    for package in ("app", "examples", "service_core"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, source / package, ignore=ignored)
    (source / "service_core" / "probe.py").write_text(KERNEL)
    set_answer(source, 1)
    with (source / "app" / "main.py").open("a") as main:
        main.write(SMALL_SERVICE)
    (source / "command.py").write_text(COMMAND)
    (tmp_path / "desk").mkdir()
    monkeypatch.chdir(tmp_path / "desk")
    monkeypatch.setenv("PYTHONPATH", str(source))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setenv("SABR_DRAIN_SECONDS", "0")
    return source


def set_answer(source, answer):
    (source / "service_core" / "callee.py").write_text(CALLEE.format(answer))


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout


def ask(python=sys.executable):
    """The kernel's answer in a new process, and how it came by the kernel."""
    answer, misses = map(int, run(python, "-c", ASK).split())
    return answer, "compiled" if misses else "loaded"


def new_environment(home):
    """Its interpreter. It borrows pip and the dependencies from this one."""
    venv.create(home, symlinks=True)
    [packages] = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return home / "bin" / "python"


def take_away_every_place_to_write(source, monkeypatch):
    """A file where each folder would be stops even root, whom permissions do not."""
    for package in source.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, os.devnull)


def start_on_a_terminal(source, *arguments):
    """What the command shows, up to the address."""
    screen, terminal = pty.openpty()
    command, shown = [sys.executable, source / "command.py", *arguments], b""
    with (
        os.fdopen(screen, "rb", buffering=0) as reader,
        subprocess.Popen(command, stdout=terminal, stderr=terminal) as process,
    ):
        os.close(terminal)
        watchdog = threading.Timer(PATIENCE, process.terminate)
        watchdog.start()
        try:
            with suppress(OSError):  # as Linux says that the command has ended
                while b"http://" not in shown and (line := reader.readline()):
                    shown += line
        finally:
            watchdog.cancel()
            process.terminate()
    return shown.decode()


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_an_install_from_a_git_url_runs_the_example_elsewhere(tmp_path, monkeypatch):
    """pip builds a wheel from its clone, so this tries the wheel too."""
    repository, desk = tmp_path / "repository", tmp_path / "desk"
    for package in ("app", "examples", "service_core"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, repository / package, ignore=ignored)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    git = ("git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.com")
    for command in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "Release")):
        run(*git, *command)

    desk.mkdir()
    monkeypatch.chdir(desk)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    # The source is the same, so the kernels that are compiled already will serve.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(writable_folder().parent))
    python, url = new_environment(tmp_path / "environment"), f"git+{repository.as_uri()}"
    run(python, "-m", "pip", "install", *OFFLINE, "--no-build-isolation", "--no-compile", url)
    command = python.with_name("sabr-service")
    assert run(command, "--version") == f"sabr-service {__version__}\n"
    run(command, "examples")
    assert "12 swaptions is worth 2,596," in run(python, "examples/book_in_python.py")
    files = [f"examples/made_up_{name}.csv" for name in ("book", "smiles", "atm", "curve")]
    options = ("--shift", "auto", "--day-count-factor", "1", "--output", "risk.xlsx")
    assert "2,596," in run(command, "report", *files, *options)


def test_an_upgrade_runs_the_new_kernels(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    python = new_environment(tmp_path / "environment")
    versioned = source / "service_core" / "__init__.py"
    text = versioned.read_text()
    for release in (1, 2):
        set_answer(source, release)
        versioned.write_text(text.replace(__version__, f"{release}.0"))
        wheels = tmp_path / f"wheels-{release}"
        run(python, "-m", "pip", "wheel", *OFFLINE, "--no-build-isolation", "-w", wheels, source)
        run(python, "-m", "pip", "install", *OFFLINE, "--no-compile", "-U", *wheels.iterdir())
        assert ask(python) == (release, "compiled")
    assert ask(python) == (2, "loaded")


@pytest.mark.parametrize(
    "damage",
    [
        lambda good: good[: len(good) // 2],
        lambda good: good.replace(b"\x7fELF", b"\0ELF")[:-1] + b"!",
    ],
    ids=["cut short", "overwritten"],
)
def test_a_damaged_kernel_is_compiled_again(source, tmp_path, damage):
    ask()
    for file in filter(Path.is_file, (tmp_path / "kernels").rglob("*")):
        file.write_bytes(damage(file.read_bytes()))
    assert [ask(), ask()] == [(1, "compiled"), (1, "loaded")]


def test_only_the_latest_states_of_the_source_keep_their_kernels(source, tmp_path):
    states = tmp_path / "kernels" / "sabr-kernels" / "service_core.probe"
    for age in range(6):
        (states / f"old-{age}").mkdir(parents=True)
        os.utime(states / f"old-{age}", (0, 1e9 - age))
    ask()
    assert sorted(state.name for state in states.glob("old-*")) == ["old-0", "old-1", "old-2"]
    assert ask() == (1, "loaded")


def test_an_install_with_nowhere_to_write_starts(source, monkeypatch):
    take_away_every_place_to_write(source, monkeypatch)
    shown = start_on_a_terminal(source, "--port", str(free_port()))
    assert "NUMBA_CACHE_DIR" in shown
    assert "Ready." in shown


def test_kernels_compiled_ahead_of_time_are_read_where_nothing_can_be_written(source):
    ask()
    assert run(sys.executable, "-c", READ_ONLY + ASK).split() == ["1", "0"]


def test_a_read_only_folder_is_probed_once_on_windows(source):
    """There `tempfile` would try again with 2**31 other names (CPython's issue 66305)."""
    script = f"""{READ_ONLY}
import tempfile, types
from service_core.numerics import kernel_cache
tempfile._os, tempfile.TMP_MAX = types.SimpleNamespace(**vars(os) | dict(name="nt")), 50
print(kernel_cache.writable_folder(), len(refused))
"""
    assert run(sys.executable, "-c", script).split() == ["None", "3"]


def test_only_an_edit_to_what_a_kernel_is_made_from_compiles_it_again(source):
    core = source / "service_core"
    (core / "answer.py").write_text("ANSWER = 1")
    set_answer(source, "ANSWER\nfrom service_core.answer import ANSWER")
    assert ask() == (1, "compiled")
    for file in (core / "__init__.py", *core.glob("market/sheets/*.py"), *core.glob("rates/*.py")):
        file.write_text(f"{file.read_text()}# An edit.\n")
    assert ask() == (1, "loaded")
    (core / "answer.py").write_text("ANSWER = 2")  # a constant, two imports away
    assert ask() == (2, "compiled")


def test_a_kernel_is_keyed_on_all_that_its_module_imports():
    graph = grimp.build_graph("service_core", cache_dir=None)
    for module in graph.modules:
        assert made_from(module) == {module, *graph.find_upstream_modules(module)}


@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_cold_start_runs_nothing_from_the_working_directory(source, workers):
    for name in ("app", "service_core", "numba", "signal"):
        Path(f"{name}.py").write_text(f"open('{name}.ran', 'w').close()")
    shown = start_on_a_terminal(source, "--port", str(free_port()), "--workers", workers)
    assert not list(Path().glob("*.ran"))
    assert "Ready." in shown


def test_python_m_app_runs_nothing_else_from_the_working_directory(source):
    Path("uvicorn.py").write_text("raise SystemExit('the wrong uvicorn')")
    assert "--workers" in run(sys.executable, "-m", "app", "--help")


def test_a_terminal_is_told_of_the_compiling_and_then_the_address(source):
    port = free_port()
    cold, warm = (start_on_a_terminal(source, "--port", str(port)) for _ in range(2))
    assert "Compiling part 1 of" in cold
    assert "Compiling" not in warm
    assert "is compiling" not in cold  # The library's own notice would say it twice.
    for shown in (cold, warm):
        assert shown.rstrip().endswith(f"Open http://127.0.0.1:{port}")
        assert "{" not in shown


def test_the_address_comes_before_the_later_families_are_loaded(source):
    with (source / "app" / "main.py").open("a") as main:
        main.write("import time\nFAMILIES[-1].kernels._warm_ups = (lambda: time.sleep(3600),)\n")
    assert "Ready." in start_on_a_terminal(source, "--port", str(free_port()))


@pytest.mark.parametrize(
    ("setting", "times"),
    [("sys.stderr.isatty = lambda: True", 1), ("sys.modules['ipykernel'] = sys", 1), ("", 0)],
    ids=["terminal", "notebook", "pipe"],
)
def test_a_person_is_told_once_that_a_first_call_compiles(source, setting, times):
    second = "@kernel\ndef second():\n    return 2\n"
    (source / "service_core" / "probe.py").write_text(KERNEL + second)
    script = f"""import io, sys
sys.stderr = type("Stream", (io.StringIO,), {{}})()
{setting}
import numba, service_core.probe as ours
numba.njit(lambda: 3)()  # The caller's own kernels are not ours to announce.
before = sys.stderr.getvalue()
ours.probe(), ours.second()
print(len(before), sys.stderr.getvalue().count("is compiling"))
"""
    cold, warm = (run(sys.executable, "-c", script).split() for _ in range(2))
    assert (cold, warm) == (["0", str(times)], ["0", "0"])


def test_a_pipe_is_sent_only_json(source):
    output = run(sys.executable, source / "command.py", "--compile")
    assert [json.loads(line)["event"] for line in output.splitlines()] == ["compiling"]
