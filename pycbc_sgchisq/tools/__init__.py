"""One module or folder for each command in bin/, its parser included."""
