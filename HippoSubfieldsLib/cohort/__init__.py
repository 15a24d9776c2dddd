"""Many scans at once: finding them, running them, and the folder that holds their results."""
