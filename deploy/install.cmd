@echo off
rem Installs, upgrades or removes icrphase, with no network. Run it as administrator. See --help.
setlocal DisableDelayedExpansion
set /p VERSION=<"%~dp0python-version.txt"
rem Not passed as arguments, because Python would take the end of "D:\Data\" for an escaped quote.
set INSTALL_ARGUMENTS=%*
py -%VERSION% -c "pass"
if not %errorlevel%==0 goto no_python
py -%VERSION% -B "%~dp0install.py"
exit /b %errorlevel%

:no_python
echo This bundle needs the 64-bit Python %VERSION%. Install it for all users, with its py launcher.
if not defined INSTALL_ARGUMENTS pause
exit /b 1
