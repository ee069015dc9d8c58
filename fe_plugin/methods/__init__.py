"""One folder for each family of fatigue methods, with its drivers, formulas and own operators."""
