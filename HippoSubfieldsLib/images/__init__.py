"""Reading, geometry, resampling and intensity preparation."""
