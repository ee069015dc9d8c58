"""The structural stress and structural strain methods, on the master S-N curve."""
