"""The report and the other pages, each one HTML file that needs no network."""
