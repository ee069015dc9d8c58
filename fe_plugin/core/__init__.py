"""What every layer uses: errors, input objects, arrays, collective helpers and plots as data."""
