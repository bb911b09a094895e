r"""icrphase as a Windows service. Needs pywin32. Run it as administrator.

python windows_service.py install C:\ProgramData\icrphase\config.toml
python windows_service.py start | stop | remove

The service starts `icrphase run` as a child, and counts as started once that is watching. If the
child ends, its last words go to the event log and to service.log beside the config. Windows then
restarts the service, unless the settings are wrong. Stopping ends the child at once, which the
daemon is built to survive.
"""

import collections
import contextlib
import functools
import io
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

if sys.platform == "win32":
    import pywintypes
    import servicemanager
    import win32evtlogutil
    import win32service
    import win32serviceutil
    import winerror

NAME = "icrphase"
RESTARTS_MS = (5_000, 30_000, 60_000)  # the last one repeats
FORGET_FAILURES_S = 86_400
START_S = 300  # a first start may migrate a large store, under a virus scanner
STOP_S = 60
POLL_S = 0.25
LAST_LINES = 40  # enough for a traceback
EVENT_CHARACTERS = 30_000  # the event log refuses a text of more than 31,839
BAD_SETTINGS = 2  # the daemon's exit status
READY = re.compile(r"\] watching .*\bpage=")  # the daemon's log line


def family(pid: int) -> list[psutil.Process]:
    try:
        first = psutil.Process(pid)
        return [first, *first.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


class Daemon:
    """`icrphase run`, and what it last said."""

    def __init__(self, config: Path) -> None:
        self.ready = threading.Event()
        self._lines: collections.deque[str] = collections.deque(maxlen=LAST_LINES)
        self.process = subprocess.Popen(
            [sys.executable, "-m", "icrphase", "run", "--config", str(config)],
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in lines:
                self._lines.append(line)
                if READY.search(line):
                    self.ready.set()

    def end(self) -> str:
        """End it and its workers, and return its last words."""
        if self.process.poll() is None:
            kill(family(self.process.pid))
        self.process.wait()
        self._reader.join(2)  # a worker that outlives the daemon holds the pipe
        return "".join(self._lines.copy()).strip()


def log_file(config: Path) -> Path:
    return config.with_name("service.log")


def last_failure(config: Path) -> str:
    try:
        return log_file(config).read_text("utf-8", "replace").strip()
    except OSError:
        return ""


def serve(config: Path) -> None:
    class Service(win32serviceutil.ServiceFramework):
        _svc_name_ = _svc_display_name_ = NAME

        def __init__(self, arguments: list[str]) -> None:
            super().__init__(arguments)
            self.stopping = threading.Event()

        def SvcStop(self) -> None:
            self.ReportServiceStatus(win32service.SERVICE_STOP_PENDING)
            self.stopping.set()

        SvcShutdown = SvcStop

        def SvcRun(self) -> None:
            """pywin32's own SvcRun would report a good start before anything has run."""
            daemon, end = Daemon(config), time.monotonic() + START_S
            while not daemon.ready.wait(POLL_S):
                if daemon.process.poll() is not None or time.monotonic() > end:
                    self.fail(daemon, "did not start")
                self.ReportServiceStatus(win32service.SERVICE_START_PENDING)
            self.ReportServiceStatus(win32service.SERVICE_RUNNING)
            while not self.stopping.wait(1):
                if daemon.process.poll() is not None:
                    self.fail(daemon, "ended")
            daemon.end()

        def fail(self, daemon: Daemon, what: str) -> None:
            status, words = daemon.process.poll(), daemon.end()
            how = f"within {START_S} s" if status is None else f"(exit status {status})"
            text = f"icrphase {what} {how}:\n{words}"
            with contextlib.suppress(OSError):
                log_file(config).write_text(f"{time.strftime('%Y-%m-%d %X')} {text}\n", "utf-8")
            with contextlib.suppress(pywintypes.error):
                servicemanager.LogErrorMsg(text[-EVENT_CHARACTERS:])
            # Windows restarts a service only if it ends without saying so.
            if status == BAD_SETTINGS:
                self.ReportServiceStatus(
                    win32service.SERVICE_STOPPED,
                    win32ExitCode=winerror.ERROR_SERVICE_SPECIFIC_ERROR,
                    svcExitCode=status,
                )
            os._exit(1)

    servicemanager.Initialize(NAME, servicemanager.__file__)
    servicemanager.PrepareToHostSingle(Service)
    servicemanager.StartServiceCtrlDispatcher()


@contextlib.contextmanager
def service_manager() -> Iterator[Any]:
    manager = win32service.OpenSCManager(None, None, win32service.SC_MANAGER_ALL_ACCESS)
    try:
        yield manager
    finally:
        win32service.CloseServiceHandle(manager)


@contextlib.contextmanager
def opened() -> Iterator[Any]:
    with service_manager() as manager:
        service = win32service.OpenService(manager, NAME, win32service.SERVICE_ALL_ACCESS)
        try:
            yield service
        finally:
            win32service.CloseServiceHandle(service)


@contextlib.contextmanager
def unless(code: int) -> Iterator[None]:
    """Let one error of Windows pass."""
    try:
        yield
    except pywintypes.error as error:
        if error.winerror != code:
            raise


def state(service: Any) -> int:
    """Wine's service manager does not notice a process that ends without saying so."""
    status = win32service.QueryServiceStatusEx(service)
    ended = status["ProcessId"] and not psutil.pid_exists(status["ProcessId"])
    return win32service.SERVICE_STOPPED if ended else status["CurrentState"]


def settled_state(service: Any) -> int:
    end = time.monotonic() + START_S + STOP_S
    settled = win32service.SERVICE_RUNNING, win32service.SERVICE_STOPPED
    while (found := state(service)) not in settled and time.monotonic() < end:
        time.sleep(POLL_S)
    return found


def install(config: Path) -> None:
    """Register the service and start it. One that is there keeps its account and start type."""
    if not config.is_file():
        sys.exit(f"There is no config file {config}. `icrphase init` writes one.")
    script = Path(__file__).resolve()
    line = subprocess.list2cmdline([sys.executable, script, "serve", config.resolve()])
    with service_manager() as manager, unless(winerror.ERROR_SERVICE_EXISTS):
        created = win32service.CreateService(
            *(manager, NAME, NAME, win32service.SERVICE_ALL_ACCESS),
            *(win32service.SERVICE_WIN32_OWN_PROCESS, win32service.SERVICE_AUTO_START),
            *(win32service.SERVICE_ERROR_NORMAL, line, None, 0, None, None, None),
        )
        change = functools.partial(win32service.ChangeServiceConfig2, created)
        change(win32service.SERVICE_CONFIG_DESCRIPTION, "Absorption-mode spectra from the FT-ICR")
        restarts = [(win32service.SC_ACTION_RESTART, delay) for delay in RESTARTS_MS]
        change(
            win32service.SERVICE_CONFIG_FAILURE_ACTIONS,
            {"ResetPeriod": FORGET_FAILURES_S, "RebootMsg": "", "Command": "", "Actions": restarts},
        )
        with unless(winerror.ERROR_INVALID_LEVEL):  # Wine has no delayed start
            change(win32service.SERVICE_CONFIG_DELAYED_AUTO_START_INFO, True)
        win32service.CloseServiceHandle(created)
    stop()
    with opened() as service:
        same = win32service.SERVICE_NO_CHANGE
        win32service.ChangeServiceConfig(
            service, same, same, same, line, None, 0, None, None, None, None
        )
    # Without this, the Event Viewer says that it has no description for the service's entries.
    win32evtlogutil.AddSourceToRegistry(NAME, servicemanager.__file__)
    start()


def start() -> None:
    with opened() as service:
        line = win32service.QueryServiceConfig(service)[3]
        config = Path(line.partition(" serve ")[2].strip('"'))
        before, refusal = last_failure(config), "It left no reason; see the Event Viewer."
        try:
            with unless(winerror.ERROR_SERVICE_ALREADY_RUNNING):
                win32service.StartService(service, None)
        except pywintypes.error as error:
            refusal = error.strerror
        if settled_state(service) != win32service.SERVICE_RUNNING:
            cause = last_failure(config)
            cause = refusal if cause == before else f"{log_file(config)} says:\n{cause}"
            sys.exit(f"The service did not start. {cause}")
    print(f"The service is running, with {config}.")


def stop() -> None:
    with opened() as service:
        if settled_state(service) == win32service.SERVICE_STOPPED:
            return
        pid = win32service.QueryServiceStatusEx(service)["ProcessId"]
        processes = family(pid) if pid else []
        with unless(winerror.ERROR_SERVICE_NOT_ACTIVE):
            win32service.ControlService(service, win32service.SERVICE_CONTROL_STOP)
        win32serviceutil.WaitForServiceStatus(NAME, win32service.SERVICE_STOPPED, STOP_S)
    # Earlier releases leave the daemon to taskkill, and report a stop even if that fails.
    with contextlib.suppress(psutil.AccessDenied):
        kill(processes)


def remove() -> None:
    stop()
    with opened() as service:
        win32service.DeleteService(service)


def main() -> None:
    if sys.platform != "win32":
        sys.exit(__doc__)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe's code page may lack a path's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        match sys.argv[1:]:
            case ["install", config]:
                install(Path(config))
            case ["serve", config]:
                serve(Path(config))
            case ["start"]:
                start()
            case ["stop"]:
                stop()
            case ["remove"]:
                remove()
            case _:
                sys.exit(__doc__)
    except pywintypes.error as error:
        hint = " Run this as administrator." * (error.winerror == winerror.ERROR_ACCESS_DENIED)
        sys.exit(f"The service {NAME}: {error.funcname}: {error.strerror}{hint}")


if __name__ == "__main__":
    main()
