"""What every other folder uses: errors, events, findings, options, sides, threads and safe writing."""
