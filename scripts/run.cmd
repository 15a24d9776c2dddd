@echo off
rem The hipposubfields command, in an environment of its own.
"%~dp0tasks.cmd" run %*
