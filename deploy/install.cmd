@echo off
rem Installs or upgrades icrphase from this bundle, with no network. Run it as administrator.
setlocal
set /p VERSION=<"%~dp0python-version.txt"
set "TARGET=%ProgramFiles%\icrphase"
py -%VERSION% -m venv "%TARGET%" || exit /b 1
"%TARGET%\Scripts\python" -m pip install --no-index --find-links "%~dp0wheels" --upgrade "icrphase[all]" pywin32 || exit /b 1
copy /y "%~dp0windows_service.py" "%TARGET%" || exit /b 1
echo Installed. The command is "%TARGET%\Scripts\icrphase".
