@echo off
rem Lint, check types and layers, and run the tests. See --help.
"%~dp0tasks.cmd" test %*
