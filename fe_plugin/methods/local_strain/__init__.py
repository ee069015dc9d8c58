"""Methods that follow the plastic loop at the notch: strain-life and 4R."""
