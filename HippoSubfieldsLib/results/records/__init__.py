"""What is recorded of a run, as plain typed values: run.json. The panel reads these too, so they need only numpy."""
