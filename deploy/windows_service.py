r"""icrphase as a Windows service. Needs pywin32. Run it as administrator.

python windows_service.py install C:\ProgramData\icrphase\config.toml
python windows_service.py remove

The service starts `icrphase run` as a child, and ends with a failure if the child does, upon which
Windows restarts it. Stopping ends the child at once, which the daemon is built to survive.
"""

import os
import subprocess
import sys
from pathlib import Path

NAME = "icrphase"
RESTARTS = "restart/5000/restart/30000/restart/60000"  # in ms; the last one repeats


def sc(*arguments: str, check: bool = True) -> None:
    subprocess.run(["sc.exe", *arguments], check=check)


def install(config: Path) -> None:
    line = [sys.executable, str(Path(__file__).resolve()), "serve", str(config.resolve(True))]
    sc("create", NAME, "binPath=", subprocess.list2cmdline(line), "start=", "delayed-auto")
    sc("description", NAME, "Absorption-mode spectra from the FT-ICR")
    sc("failure", NAME, "reset=", "86400", "actions=", RESTARTS)
    sc("start", NAME)


def serve(config: Path) -> None:
    import servicemanager
    import win32event
    import win32service
    import win32serviceutil

    class Service(win32serviceutil.ServiceFramework):
        _svc_name_ = _svc_display_name_ = NAME

        def __init__(self, arguments: list[str]) -> None:
            super().__init__(arguments)
            self.stopping = win32event.CreateEvent(None, True, False, None)

        def SvcStop(self) -> None:
            self.ReportServiceStatus(win32service.SERVICE_STOP_PENDING)
            win32event.SetEvent(self.stopping)

        SvcShutdown = SvcStop

        def SvcDoRun(self) -> None:
            command = [sys.executable, "-m", "icrphase", "run", "--config", str(config)]
            quiet = subprocess.DEVNULL
            daemon = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            while win32event.WaitForSingleObject(self.stopping, 1000) == win32event.WAIT_TIMEOUT:
                if daemon.poll() is not None:
                    servicemanager.LogErrorMsg(
                        f"icrphase ended with status {daemon.returncode}. Run `icrphase doctor`."
                    )
                    os._exit(1)  # Windows restarts a service only if it ends without saying so
            subprocess.run(["taskkill", "/pid", str(daemon.pid), "/t", "/f"], check=False)

    servicemanager.Initialize()
    servicemanager.PrepareToHostSingle(Service)
    servicemanager.StartServiceCtrlDispatcher()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["install", config]:
            install(Path(config))
        case ["serve", config]:
            serve(Path(config))
        case ["remove"]:
            sc("stop", NAME, check=False)
            sc("delete", NAME)
        case _:
            sys.exit(__doc__)
