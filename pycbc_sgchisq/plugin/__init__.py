"""What runs inside PyCBC's programs: the veto, its flags and the rankings."""
