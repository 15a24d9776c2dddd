@echo off
rem Find Python, and hand it tasks.py. The one from python.org comes with the launcher py.
setlocal
if defined PYTHON goto found
set PYTHON=python
py --version >nul 2>nul
if not errorlevel 1 set PYTHON=py
:found
"%PYTHON%" "%~dp0tasks.py" %*
exit /b %ERRORLEVEL%
