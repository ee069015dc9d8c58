"""What can be meshed: built-in joints, CAD and mesh files. Runs on one rank."""
